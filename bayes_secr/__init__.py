"""Animal density from surveys that miss some: Bayesian and maximum likelihood from one model.

The public names are imported on first use, so that a command or a fit loads only the libraries that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_secr._version import __version__ as __version__
from bayes_secr.caches import replace_unwritable_caches

replace_unwritable_caches()

_MODULES = {
    "convergence.plots": "plot_autocorrelation plot_gelman_rubin plot_posterior plot_trace",
    "convergence.diagnose": "Diagnosis diagnose",
    "convergence.gelman_rubin": "gelman_rubin",
    "convergence.reading": "read_draws",
    "convergence.summary": "summary",
    "errors": "BayesSecrError FitError InputError SurveyWarning",
    "comparison.fits": "compare model_average",
    "files.rows": "reading_as",
    "saving.results": "load save",
    "report.writing": "write_report",
    "space.projection": "Projection",
    "modelling.specification": "model_of",
    "space.regions": "read_region",
    "modelling.fit": "Fit",
    "secr.fitting.fit": "SECRFit",
    "secr.simulation.minke": "minke_hydrophones minke_mask simulate_minke",
    "secr.model": "SECR",
    "secr.data.reading": "read_survey",
    "secr.simulation.surveys": "detector_grid simulate_survey",
    "secr.data.survey": "Survey",
    "space.mask": "Mask read_mask",
    "studies.design": "best_lag best_spacing expected_survey",
    "studies.result": "StudyResult",
    "studies.study": "Study",
    "transect.model": "LineTransect",
    "transect.simulate": "simulate_transects simulate_whale_survey zigzag_effort",
    "splintr.model": "Splintr",
    "two_camera.model": "TwoCamera",
    "two_sample.model": "TwoSample plot_jump_sweep",
    "two_sample.simulate": "binomial_by_inversion petersen_bias plot_petersen_bias",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from bayes_secr.comparison.fits import compare as compare
    from bayes_secr.comparison.fits import model_average as model_average
    from bayes_secr.convergence.diagnose import Diagnosis as Diagnosis
    from bayes_secr.convergence.diagnose import diagnose as diagnose
    from bayes_secr.convergence.gelman_rubin import gelman_rubin as gelman_rubin
    from bayes_secr.convergence.plots import plot_autocorrelation as plot_autocorrelation
    from bayes_secr.convergence.plots import plot_gelman_rubin as plot_gelman_rubin
    from bayes_secr.convergence.plots import plot_posterior as plot_posterior
    from bayes_secr.convergence.plots import plot_trace as plot_trace
    from bayes_secr.convergence.reading import read_draws as read_draws
    from bayes_secr.convergence.summary import summary as summary
    from bayes_secr.errors import BayesSecrError as BayesSecrError
    from bayes_secr.errors import FitError as FitError
    from bayes_secr.errors import InputError as InputError
    from bayes_secr.errors import SurveyWarning as SurveyWarning
    from bayes_secr.files.rows import reading_as as reading_as
    from bayes_secr.modelling.fit import Fit as Fit
    from bayes_secr.modelling.specification import model_of as model_of
    from bayes_secr.report.writing import write_report as write_report
    from bayes_secr.saving.results import load as load
    from bayes_secr.saving.results import save as save
    from bayes_secr.secr.data.reading import read_survey as read_survey
    from bayes_secr.secr.data.survey import Survey as Survey
    from bayes_secr.secr.fitting.fit import SECRFit as SECRFit
    from bayes_secr.secr.model import SECR as SECR
    from bayes_secr.secr.simulation.minke import minke_hydrophones as minke_hydrophones
    from bayes_secr.secr.simulation.minke import minke_mask as minke_mask
    from bayes_secr.secr.simulation.minke import simulate_minke as simulate_minke
    from bayes_secr.secr.simulation.surveys import detector_grid as detector_grid
    from bayes_secr.secr.simulation.surveys import simulate_survey as simulate_survey
    from bayes_secr.space.mask import Mask as Mask
    from bayes_secr.space.mask import read_mask as read_mask
    from bayes_secr.space.projection import Projection as Projection
    from bayes_secr.space.regions import read_region as read_region
    from bayes_secr.splintr.model import Splintr as Splintr
    from bayes_secr.studies.design import best_lag as best_lag
    from bayes_secr.studies.design import best_spacing as best_spacing
    from bayes_secr.studies.design import expected_survey as expected_survey
    from bayes_secr.studies.result import StudyResult as StudyResult
    from bayes_secr.studies.study import Study as Study
    from bayes_secr.transect.model import LineTransect as LineTransect
    from bayes_secr.transect.simulate import simulate_transects as simulate_transects
    from bayes_secr.transect.simulate import simulate_whale_survey as simulate_whale_survey
    from bayes_secr.transect.simulate import zigzag_effort as zigzag_effort
    from bayes_secr.two_camera.model import TwoCamera as TwoCamera
    from bayes_secr.two_sample.model import TwoSample as TwoSample
    from bayes_secr.two_sample.model import plot_jump_sweep as plot_jump_sweep
    from bayes_secr.two_sample.simulate import binomial_by_inversion as binomial_by_inversion
    from bayes_secr.two_sample.simulate import petersen_bias as petersen_bias
    from bayes_secr.two_sample.simulate import plot_petersen_bias as plot_petersen_bias


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_secr' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"bayes_secr.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
