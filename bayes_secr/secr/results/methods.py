"""What a SECR model can do with one of its results, which may be a fit or a posterior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count, check_level
from bayes_secr.inference.mcmc.chains import link_draws, make_dataset, thinned
from bayes_secr.modelling.model import Model
from bayes_secr.progress import progress
from bayes_secr.secr.bayes.latent import individual_names
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import SECRFit
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.surfaces import location_table
from bayes_secr.secr.results import abundance, call_density, plots, prediction
from bayes_secr.secr.results.predictive import PredictiveCheck
from bayes_secr.secr.results.replicates import given_values, replicate
from bayes_secr.secr.results.scenarios import Scenarios
from bayes_secr.space.units import AreaUnit

if TYPE_CHECKING:
    import xarray as xr

type Result = SECRFit | xr.DataTree

_LOO_DRAWS = 2000


class ResultMethods(Model):
    """The part of `SECR` that interprets results. A fit has the same methods, without the `result` argument."""

    survey: Survey
    unit: AreaUnit
    likelihood: Likelihood

    def _own(self, result: Result) -> Result:
        self.check_own(result)
        return result

    def coefficient_draws(self, result: Result, count: int) -> Array:
        """Up to `count` link-scale draws, other than of abundance, from a posterior or a fit's normal approximation."""
        if isinstance(result := self._own(result), SECRFit):
            return result.kernel_part(result.draws(count, np.random.default_rng(0)))
        return thinned(link_draws(result, self.likelihood.coefficients), count)

    def coefficient_estimate(self, result: Result) -> Array:
        if isinstance(result := self._own(result), SECRFit):
            return result.kernel_part(result.maximum.x)
        return np.median(self.coefficient_draws(result, 4000), axis=0)

    def predict(self, result: Result, values: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each parameter at chosen covariate values, in rows such as `g0[b=1]`, with estimate, se, lower and upper.

        `values` is a table, or a dict whose lists are crossed. Covariates that it leaves out take their reference values.
        The default is every level of each factor.
        """
        check_level(level)
        return prediction.predict(self, self._own(result), values, level)

    def density_surface(self, result: Result, *, session: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """A row a cell: x, y, and density's estimate, se, lower, upper and cv."""
        check_level(level)
        return prediction.density_surface(self, self._own(result), plots.session_index(self.survey, session), level)

    def abundance(
        self,
        result: Result,
        region: Any = None,
        *,
        session: str | None = None,
        level: float = 0.95,
        draws: int = 1000,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """The number of animals in a region, which is by default the mask, for each session.

        The "expected" number is the integral of density. The "realised" one is the number that were there: the detected
        animals whose centres lie in the region, and those missed. `region` is a Mask, or anything `read_region` takes.
        """
        check_level(level)
        sessions = (
            list(range(len(self.survey.sessions))) if session is None else [plots.session_index(self.survey, session)]
        )
        rng, count = np.random.default_rng(random_seed), check_count("draws", draws, least=10)
        return abundance.abundance(self, self._own(result), region, sessions, level, count, rng)

    def locations(self, result: Result, *, draws: int = 30) -> pd.DataFrame:
        """A row for each detected animal or call: its location's mean, SD and mode, and the area of its 95% region."""
        return location_table(self.likelihood, self.coefficient_draws(result, check_count("draws", draws)), self.unit)

    def animal_density(
        self,
        result: Result,
        call_rate: Any,
        se: float | None = None,
        *,
        replicates: int = 0,
        level: float = 0.95,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """The density of calls, and of the animals that make them.

        `call_rate` is in calls an hour: an estimate with its `se`, or a sample of animals' rates. The usual errors treat
        calls as independent, which is too hopeful if an animal calls often from one place. With `replicates`, they come
        from simulating and refitting that many surveys in which it does.
        """
        check_level(level)
        rate, rng = call_density.CallRate(call_rate, se), np.random.default_rng(random_seed)
        return call_density.animal_density(
            self, self._own(result), rate, check_count("replicates", replicates, least=0), level, rng
        )

    def association_sensitivity(
        self,
        fit: SECRFit,
        *,
        split_rates: Sequence[float] = (0.05, 0.1, 0.2),
        merge_rates: Sequence[float] = (0.05, 0.1, 0.2),
        replicates: int = 30,
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """The relative change in D when calls are wrongly split or merged, in surveys simulated from the fit."""
        if not isinstance(self._own(fit), SECRFit):
            raise InputError("The sensitivity is found by refitting, so it needs the result of `fit()`.")
        count, rng = check_count("replicates", replicates, least=2), np.random.default_rng(random_seed)
        return call_density.association_sensitivity(fit, split_rates, merge_rates, count, rng)

    def simulate(self, values: Result | dict[str, float], random_seed: Seed = None) -> Survey:
        """A survey with the same layout and effort, from a fit's estimates, a posterior draw, or a dict of values."""
        rng = np.random.default_rng(random_seed)
        if isinstance(values, dict):
            if self.likelihood.design.has_animal_covariates:
                raise InputError(
                    "Covariates of the animals have no distribution to simulate from. Give a fit or a posterior."
                )
            return replicate(self, given_values(self, values), 0, rng)
        scenarios = Scenarios.of(
            self.likelihood, self.unit, self._own(values), 0 if isinstance(values, SECRFit) else 10**6, rng
        )
        return replicate(self, scenarios, int(rng.integers(len(scenarios.x))), rng)

    def predictive_check(self, result: Result, replicates: int = 500, random_seed: Seed = None) -> PredictiveCheck:
        """Compare the survey with ones simulated from a posterior, or from a fit's estimates (a parametric bootstrap)."""
        rng, is_fit = np.random.default_rng(random_seed), isinstance(result, SECRFit)
        scenarios = Scenarios.of(
            self.likelihood, self.unit, self._own(result), 0 if is_fit else check_count("replicates", replicates), rng
        )
        return self._check("Bootstrap" if is_fit else "Posterior predictive", scenarios, replicates, rng)

    def _check(self, kind: str, scenarios: Scenarios, replicates: int, rng: np.random.Generator) -> PredictiveCheck:
        def surveys() -> Any:
            for number in range(replicates):
                yield replicate(self, scenarios, number % len(scenarios.x), rng)
                advance(1)

        # With fewer, no p could be small enough to fail.
        with progress("Simulating surveys", check_count("replicates", replicates, least=300)) as advance:
            return PredictiveCheck(kind, self.survey, surveys())

    def log_likelihood(self, idata: "xr.DataTree", *, conditional: bool = False) -> "xr.DataTree":
        """The posterior, thinned to 2,000 draws, with a `log_likelihood` group for ArviZ's LOO.

        Each detected animal has one term: the probability of its session and history, with its location summed out,
        given that it was detected. With `conditional`, its session and covariates are given too.
        """
        self.check_own(idata)
        sizes, likelihood = idata["posterior"].sizes, self.likelihood
        step = -(-sizes["chain"] * sizes["draw"] // _LOO_DRAWS)
        result = idata.isel(draw=slice(None, None, step), missing_dims="ignore")
        x, evaluator = link_draws(result, likelihood.coefficients), likelihood.kernel(SAMPLING_TOLERANCE)
        own = np.concatenate(likelihood.structure.animal_populations)
        terms = np.zeros((*x.shape[:2], likelihood.n))
        conditional = conditional or likelihood.design.has_animal_covariates
        with progress("Terms for LOO", x.shape[0] * x.shape[1]) as advance:
            for place in np.ndindex(x.shape[:2]):
                totals, integrals = evaluator.totals(x[place])
                terms[place] = integrals.histories - (
                    integrals.detected[own] if conditional else np.log(totals.expected)
                )
                advance(1)
        group = make_dataset(
            {"history": terms}, {"history": ("animal",)}, {"animal": individual_names(likelihood, likelihood.n)}
        )
        result["log_likelihood"] = group.assign_coords(
            chain=result["posterior"]["chain"], draw=result["posterior"]["draw"]
        )
        return result

    def plot_survey(self, ax: Any = None, *, session: str | None = None) -> Any:
        """The detectors, the number of detections at each, and the animals' moves."""
        return self.survey.plot(ax, session)

    def plot_detection(self, result: Result, ax: Any = None, *, label: str | None = None, level: float = 0.95) -> Any:
        """The detection function with its band. Further calls on the same axes get other line styles."""
        return plots.plot_detection(self, result, ax, label, level)

    def plot_contours(self, result: Result, ax: Any = None, *, session: str | None = None) -> Any:
        """Contours of p.(x), the chance of at least one detection, around the detectors."""
        return plots.plot_contours(self, result, ax, session)

    def plot_locations(
        self, result: Result, ax: Any = None, *, animals: Sequence[str] | None = None, session: str | None = None
    ) -> Any:
        """Where the detected animals were: all of them as one surface, or the named ones as contours."""
        return plots.plot_locations(self, result, ax, animals, session)

    def plot_density(
        self, result: Result, ax: Any = None, *, show: str = "estimate", session: str | None = None
    ) -> Any:
        """A map of density's "estimate", or of its "cv"."""
        check_choice("map", show := "estimate" if show == "density" else show, ["estimate", "cv"])
        return plots.plot_density(self, self.density_surface(result, session=session)[show], ax, session)
