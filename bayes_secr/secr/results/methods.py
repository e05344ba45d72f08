"""What a SECR model can do with one of its results, which may be a fit or a posterior."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count, check_level
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.modelling.uncertainty import uncertainty_of
from bayes_secr.progress import progress
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.likelihood.surfaces import location_table
from bayes_secr.secr.results import abundance, call_density, plots, prediction
from bayes_secr.secr.results.animal_effects import effect_table
from bayes_secr.secr.results.predictive import PredictiveCheck
from bayes_secr.secr.results.replicates import replicate
from bayes_secr.secr.results.scenarios import Result, Scenarios
from bayes_secr.secr.results.space_use_methods import SpaceUseMethods
from bayes_secr.space.surface_files import write_surface


class ResultMethods(SpaceUseMethods):
    """The part of `SECR` that interprets results. A fit has the same methods, without the `result` argument."""

    def coefficient_draws(self, result: Result, count: int) -> Array:
        """Draw the coefficients, other than of abundance, from a posterior or a fit's normal approximation.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        count : int
            The most draws to give.

        Returns
        -------
        array
            A row a draw, on the link scales, in the order of `likelihood.coefficients`.
        """
        self.check_own(result)
        if isinstance(result, LikelihoodFit):
            return result.kernel_part(result.draws(count, np.random.default_rng(0)))
        return thinned(link_draws(result, self.likelihood.coefficients), count)

    def coefficient_estimate(self, result: Result) -> Array:
        """Give the coefficients, other than of abundance, as a fit's estimates or a posterior's medians.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.

        Returns
        -------
        array
            On the link scales, in the order of `likelihood.coefficients`.
        """
        self.check_own(result)
        typical = uncertainty_of(result, self.likelihood.coefficients).typical
        return result.kernel_part(typical) if isinstance(result, LikelihoodFit) else typical

    def predict(
        self, result: Result, values: Any = None, *, level: float = 0.95, new_groups: bool = False
    ) -> pd.DataFrame:
        """Estimate each parameter at chosen covariate values.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        values : dict, DataFrame or path, optional
            A table of covariates, or a dict whose lists are crossed. Covariates that it leaves out take their reference
            values. The default is every level of each factor. A random term's group that it leaves out is the typical
            one, whose effect is zero.
        level : float
            The coverage of the intervals.
        new_groups : bool
            Whether a group that is left out, or was not surveyed, is a new one. Its error then includes the variation
            between groups. Otherwise an unknown level is an error.

        Returns
        -------
        DataFrame
            Rows such as `g0[b=1]`, with columns estimate, se, lower and upper.
        """
        check_level(level)
        self.check_own(result)
        return prediction.predict(self, result, values, level, new_groups)

    def density_surface(self, result: Result, *, session: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate density in each cell of the mask.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        session : str, optional
            By default the first.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row a cell: x, y, and density's estimate, se, lower, upper and cv.
        """
        check_level(level)
        self.check_own(result)
        return prediction.density_surface(self, result, self.survey.session_index(session), level)

    def write_density(
        self,
        result: Result,
        path: str | os.PathLike[str],
        overwrite: bool = False,
        *,
        session: str | None = None,
        level: float = 0.95,
    ) -> Path:
        """Write the density surface for a GIS, in the coordinate system of the survey, or else of the mask.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        path : path
            A GeoTIFF (.tif) has the bands density, se, cv, lower and upper. A GeoPackage (.gpkg) has a polygon for each
            cell, with those attributes.
        overwrite : bool
            Whether an existing file may be replaced.
        session : str, optional
            By default the first.
        level : float
            The coverage of the intervals.

        Returns
        -------
        Path
            The file.
        """
        surface = self.density_surface(result, session=session, level=level)
        mask = self.masks[self.survey.session_index(session)]
        system = self.survey.coordinate_system or mask.coordinate_system
        return write_surface(surface, mask, system, path, level, overwrite)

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
        """Estimate the number of animals in a region.

        The *expected* number is the integral of density. The *realised* one is the number that were there: the detected
        animals whose centres lie in the region, and those that were missed.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        region : Mask, or anything that `read_region` takes, optional
            By default the mask.
        session : str, optional
            By default, each in turn.
        level : float
            The coverage of the intervals.
        draws : int
            The number of draws of the parameters that give the errors.
        random_seed : int or Generator, optional

        Returns
        -------
        DataFrame
            Rows "expected" and "realised" for each session, with columns estimate, se, lower and upper.
        """
        check_level(level)
        sessions = list(range(len(self.survey.sessions))) if session is None else [self.survey.session_index(session)]
        count = check_count("draws", draws, least=10)
        self.check_own(result)
        return abundance.abundance(self, result, region, sessions, level, count, np.random.default_rng(random_seed))

    def locations(self, result: Result, *, draws: int = 30) -> pd.DataFrame:
        """Estimate where each detected animal's activity centre, or each call's source, was.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        draws : int
            The number of draws of the parameters to average over.

        Returns
        -------
        DataFrame
            A row an animal: the mean (x, y), SD and mode of its location, and the area of its 95% region.
        """
        return location_table(self.likelihood, self.coefficient_draws(result, check_count("draws", draws)), self.unit)

    def animal_effects(self, result: Result, *, level: float = 0.95, draws: int = 200) -> pd.DataFrame:
        """Estimate how each detected animal differs from the median one, in a model with `(1|animal)`.

        Effects are on the parameter's link scale. So an animal with an effect of 0.2 on sigma has exp(0.2) times the
        median sigma. A fit's errors take its estimates as known, and a posterior's include their uncertainty.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        level : float
            The coverage of the intervals.
        draws : int
            The number of a posterior's draws to average over.

        Returns
        -------
        DataFrame
            A row for each parameter, session and animal, with columns estimate, se, lower and upper.
        """
        check_level(level)
        check_count("draws", draws)
        if not self.design.animal_effects:
            raise InputError("No formula of this model has (1|animal), so its animals have no effects of their own.")
        if not self.survey.n_animals:
            raise InputError("No animal was detected, so there are no effects to estimate.")
        if isinstance(result, LikelihoodFit):
            return effect_table(self.likelihood, self.coefficient_estimate(result)[None], level)
        return effect_table(self.likelihood, self.coefficient_draws(result, draws), level)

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
        """Turn the density of calls into the density of the animals that make them.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        call_rate : float or list of float
            One animal's calls an hour: an estimate, or a sample of animals' rates.
        se : float, optional
            The standard error of an estimate.
        replicates : int
            With 0, the errors treat calls as independent, which is too hopeful if an animal calls often from one place.
            Otherwise they come from simulating and refitting this many surveys in which it does.
        level : float
            The coverage of the intervals.
        random_seed : int or Generator, optional

        Returns
        -------
        DataFrame
            Rows "calls" and "animals", with columns estimate, se, lower and upper.
        """
        check_level(level)
        rate = call_density.CallRate(call_rate, se)
        self.check_own(result)
        count = check_count("replicates", replicates, least=0)
        return call_density.animal_density(self, result, rate, count, level, np.random.default_rng(random_seed))

    def association_sensitivity(
        self,
        fit: LikelihoodFit,
        *,
        split_rates: Sequence[float] = (0.05, 0.1, 0.2),
        merge_rates: Sequence[float] = (0.05, 0.1, 0.2),
        replicates: int = 30,
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """Measure how far D moves when calls are wrongly split or merged, in surveys simulated from the fit.

        Parameters
        ----------
        fit : SECRFit
        split_rates : list of float
            Shares of the calls with several detections to split in two.
        merge_rates : list of float
            Shares of all calls to merge in pairs.
        replicates : int
            The number of surveys to simulate.
        random_seed : int or Generator, optional

        Returns
        -------
        DataFrame
            A row a rate: the mean relative change in D, its Monte Carlo error, and the number of fits that failed.
        """
        self.check_own(fit)
        if not isinstance(fit, LikelihoodFit):
            raise InputError("The sensitivity is found by refitting, so it needs the result of `fit()`.")
        count = check_count("replicates", replicates, least=2)
        rng = np.random.default_rng(random_seed)
        return call_density.association_sensitivity(fit, split_rates, merge_rates, count, rng)

    def simulate(self, values: Result | dict[str, float], random_seed: Seed = None) -> Survey:
        """Simulate a survey with the same detectors and effort, and new animals.

        Parameters
        ----------
        values : SECRFit, DataTree or dict
            A fit gives its estimates, and a posterior one of its draws. A dict has D and the other parameters by name, and
            slopes that it leaves out are zero. It needs the SD of each random term, such as "D.sd_session", and the
            effects that it leaves out are drawn afresh. A fit or a posterior keeps its own effects.
        random_seed : int or Generator, optional

        Returns
        -------
        Survey
            Its `truth` holds N, D, the parameters and the locations.
        """
        rng = np.random.default_rng(random_seed)
        if isinstance(values, dict):
            return replicate(self, Scenarios.given(self, values, rng), 0, rng)
        self.check_own(values)
        scenarios = Scenarios.of(self, values, 0 if isinstance(values, LikelihoodFit) else 10**6, rng)
        return replicate(self, scenarios, int(rng.integers(len(scenarios.x))), rng)

    def predictive_check(self, result: Result, replicates: int = 500, random_seed: Seed = None) -> PredictiveCheck:
        """Check goodness of fit, by comparing the survey with ones simulated from the model.

        Parameters
        ----------
        result : SECRFit or DataTree
            A posterior gives a posterior predictive check, and a fit a parametric bootstrap.
        replicates : int
            The number of surveys to simulate, at least 300.
        random_seed : int or Generator, optional

        Returns
        -------
        PredictiveCheck
            Print it or `plot()` it. Its `failures` are what the model does not reproduce.
        """
        self.check_own(result)
        rng = np.random.default_rng(random_seed)
        if isinstance(result, LikelihoodFit):
            return self._compare_with("Bootstrap", Scenarios.of(self, result, 0, rng), replicates, rng)
        scenarios = Scenarios.of_posterior(self, result, check_count("replicates", replicates))
        return self._compare_with("Posterior predictive", scenarios, replicates, rng)

    def prior_predictive_check(
        self, replicates: int = 500, random_seed: Seed = None, augment: int | str | None = "auto"
    ) -> PredictiveCheck:
        """Compare the survey with ones simulated from the priors, to see whether those allow it.

        Parameters
        ----------
        replicates : int
            The number of surveys to simulate, at least 300.
        random_seed : int or Generator, optional
        augment : int, "auto" or None
            M, as for `sample`.

        Returns
        -------
        PredictiveCheck
            Print it or `plot()` it. Its `failures` are what the model does not reproduce.
        """

        bayes = self.bayesian(augment)
        if bayes.form == "conditional" or not all(prior.is_proper for prior in bayes.priors.values()):
            raise InputError(
                "Simulating from the priors needs proper ones, for density too, and no covariates of animals."
            )
        rng = np.random.default_rng(random_seed)
        x = bayes.target().draw_from_priors(check_count("replicates", replicates), rng)
        scale = bayes.size / self.likelihood.area if bayes.size else 1 / self.unit.size
        scenarios = Scenarios(bayes.kernel_part(x), bayes.coefficients[0].natural(x[:, 0]) * scale)
        return self._compare_with("Prior predictive", scenarios, replicates, rng)

    def _compare_with(
        self, kind: str, scenarios: Scenarios, replicates: int, rng: np.random.Generator
    ) -> PredictiveCheck:
        def surveys() -> Iterator[Survey]:
            for number in range(replicates):
                yield replicate(self, scenarios, number % len(scenarios.x), rng)
                advance(1)

        # With fewer, no p could be small enough to fail.
        with progress("Simulating surveys", check_count("replicates", replicates, least=300)) as advance:
            return PredictiveCheck(kind, self.survey, surveys())

    def plot_survey(self, ax: Any = None, *, session: str | None = None) -> Any:
        """Map the detectors, the number of detections at each, and the animals' moves.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        return self.survey.plot(ax, session)

    def plot_detection(self, result: Result, ax: Any = None, *, label: str | None = None, level: float = 0.95) -> Any:
        """Draw the detection function with its band. Further calls on the same axes get other line styles.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        label : str, optional
            For the legend. By default the function's name.
        level : float
            The coverage of the band.

        Returns
        -------
        matplotlib Axes
        """
        estimate = self.coefficient_estimate(result)
        return plots.plot_detection(self, estimate, self.coefficient_draws(result, 1000), ax, label, level)

    def plot_contours(self, result: Result, ax: Any = None, *, session: str | None = None) -> Any:
        """Draw contours of p.(x), the chance that an animal centred at x is detected at least once.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        return plots.plot_contours(self, self.coefficient_estimate(result), ax, self.survey.session_index(session))

    def plot_locations(
        self, result: Result, ax: Any = None, *, animals: Sequence[str] | None = None, session: str | None = None
    ) -> Any:
        """Map where the detected animals were.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        animals : list of str, optional
            Each gets the outline of its 95% region. By default, all the animals are shaded as one surface.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        index = self.survey.session_index(session)
        draws = self.coefficient_draws(result, 30)
        if animals is None:
            return plots.plot_all_locations(self, draws, ax, index)
        return plots.plot_some_locations(self, draws, ax, index, animals)

    def plot_density(
        self, result: Result, ax: Any = None, *, show: str = "estimate", session: str | None = None
    ) -> Any:
        """Map density, or its uncertainty.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        show : {"estimate", "cv"}
            Density itself, or its coefficient of variation.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        if show == "density":
            show = "estimate"
        check_choice("map", show, ["estimate", "cv"])
        values = self.density_surface(result, session=session)[show].to_numpy()
        return plots.plot_density(self, values, show == "cv", ax, self.survey.session_index(session))
