"""The default priors of a SECR model."""

from collections.abc import Sequence

import numpy as np

from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import lognormal_text, slope_text
from bayes_secr.secr.fitting.starts import first_guess
from bayes_secr.secr.likelihood.design import DetectionDesign


def default_priors(design: DetectionDesign, coefficients: Sequence[Coefficient]) -> dict[str, str]:
    """Choose weak priors, on the survey's own scales of distance and effort.

    Parameters
    ----------
    design : DetectionDesign
    coefficients : list of Coefficient
        The slopes among them get priors too.

    Returns
    -------
    dict
        Text, by name. It may hold more names than the model has.
    """
    survey = design.survey
    effort = np.mean([session.effort.sum(axis=1).mean() for session in survey.sessions]) or 1.0
    defaults = {
        "psi": "Uniform(0, 1)",
        "D_expected": "HalfFlat()",
        "g0": "Uniform(0, 1)",
        "pmix": "Uniform(0, 1)",
        "lambda0": lognormal_text(1 / float(effort), 3),
        "sigma": lognormal_text(max(survey.spread, survey.detector_spacing / 4), 1.5),
        "z": lognormal_text(4, 1),
    }
    for name in set(design.function.parameters[1:]) - set(defaults):
        defaults[name] = lognormal_text(first_guess(design)[name], 1.5)
    if design.is_acoustic:
        defaults |= _acoustic_priors(first_guess(design))
    slopes = {
        item.name: slope_text(item, 10) if item.name.startswith("source.") else slope_text(item)
        for item in coefficients
        if "." in item.name
    }
    contrasts = [name for name in slopes if name.endswith(".h2[2]")]
    if contrasts and not design.has_known_classes:
        # Unknown classes can swap names. Keeping one contrast positive picks one of the two labellings.
        slopes[contrasts[0]] = "HalfNormal(2.5)"
    return defaults | slopes | design.animal_effects.priors


def _acoustic_priors(guess: dict[str, float]) -> dict[str, str]:
    priors = {
        "p_wild": "Uniform(0, 1)",
        "sd_source": "HalfNormal(10)",
        "sd_log_sigma": "HalfNormal(0.5)",
        "source": f"Normal({guess.get('source', 0):.4g}, 40)",
    }
    for name in ("loss", "sd_signal", "sd_toa", "kappa", "alpha"):
        if name in guess:
            priors[name] = lognormal_text(guess[name], 2)
    return priors
