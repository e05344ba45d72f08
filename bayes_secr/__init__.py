"""Animal density from surveys that miss some: Bayesian and maximum likelihood from one model.

The public names are imported on first use, so that a command or a fit loads only the libraries that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_secr._version import __version__ as __version__

_MODULES = {
    "convergence.plots": "plot_posterior",
    "convergence.summary": "summary",
    "errors": "BayesSecrError FitError InputError SurveyWarning",
    "inference.compare": "compare",
    "inference.fit": "Fit",
    "secr.fit": "SECRFit",
    "secr.minke": "minke_hydrophones minke_mask simulate_minke",
    "secr.model": "SECR",
    "secr.reading": "read_survey",
    "secr.simulate": "detector_grid simulate_survey",
    "secr.survey": "Survey",
    "space.mask": "Mask read_mask",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from bayes_secr.convergence.plots import plot_posterior as plot_posterior
    from bayes_secr.convergence.summary import summary as summary
    from bayes_secr.errors import BayesSecrError as BayesSecrError
    from bayes_secr.errors import FitError as FitError
    from bayes_secr.errors import InputError as InputError
    from bayes_secr.errors import SurveyWarning as SurveyWarning
    from bayes_secr.inference.compare import compare as compare
    from bayes_secr.inference.fit import Fit as Fit
    from bayes_secr.secr.fit import SECRFit as SECRFit
    from bayes_secr.secr.minke import minke_hydrophones as minke_hydrophones
    from bayes_secr.secr.minke import minke_mask as minke_mask
    from bayes_secr.secr.minke import simulate_minke as simulate_minke
    from bayes_secr.secr.model import SECR as SECR
    from bayes_secr.secr.reading import read_survey as read_survey
    from bayes_secr.secr.simulate import detector_grid as detector_grid
    from bayes_secr.secr.simulate import simulate_survey as simulate_survey
    from bayes_secr.secr.survey import Survey as Survey
    from bayes_secr.space.mask import Mask as Mask
    from bayes_secr.space.mask import read_mask as read_mask


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_secr' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"bayes_secr.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
