"""The default prior of density, and the warning that the answer rests on it."""

from bayes_secr._types import Array
from bayes_secr.parameters.priors import lognormal_text
from bayes_secr.partial.specified import SpecifiedPartialSECR

_LOG_SD = 1.5
_WIDEST_UNAIDED = 0.5  # At this posterior SD of log D, the prior gives a ninth of what is known.


def _could_all_differ(model: SpecifiedPartialSECR) -> bool:
    """Whether ever more animals, ever harder to detect, could fit the data. A flat prior would let D run away."""
    likelihood = model.likelihood
    has_recaptures = model.survey.n_detections > len(model.catalogue) or likelihood.rules.needs_name.any()
    if has_recaptures or likelihood.has_times:
        return False
    return model.catalogue.n_unidentified > 0 and len(likelihood.coefficients) > 1


def default_density_prior(model: SpecifiedPartialSECR) -> str:
    """Flat, as for `SECR`, unless nothing shows that any animal was detected twice."""
    if not _could_all_differ(model):
        return "HalfFlat()"
    return lognormal_text(model.survey.n_detections / model.likelihood.area, _LOG_SD)


def resting_on_default(model: SpecifiedPartialSECR, log_density: Array) -> list[str]:
    """Warn if the draws of log D are so spread that its default prior shapes them."""
    if "D" in model.priors or not _could_all_differ(model) or log_density.std() < _WIDEST_UNAIDED:
        return []
    return [
        f"No animal is known to have been detected twice, so density rests on the prior, here the default of "
        f"{default_density_prior(model)}. Give D a prior from a similar study, or identify some detections."
    ]
