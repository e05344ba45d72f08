"""New surveys from an open model, and the checks that use them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.errors import check_choice, check_count
from bayes_secr.inference.mcmc.chains import link_draws
from bayes_secr.modelling.checks import StatisticsCheck
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Result
from bayes_secr.modelling.pointwise import add_terms, terms_by_draw
from bayes_secr.open.dynamics import Rates
from bayes_secr.open.simulate import Population, follow
from bayes_secr.open.specified import SpecifiedOpenSECR
from bayes_secr.open.statistics import survey_statistics
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.progress import progress
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.simulation.surveys import place_animals

if TYPE_CHECKING:
    import xarray as xr

_LOO_DRAWS = 2000


class CheckMethods(SpecifiedOpenSECR):
    """The methods of `OpenSECR` that simulate and check."""

    def simulate(self, result: Result, random_seed: Seed = None) -> Survey:
        """Simulate a survey with the same detectors, effort and intervals, and new animals.

        Parameters
        ----------
        result : Fit or DataTree
            A fit gives its estimates, and a posterior one of its draws. Either keeps its own random effects.
        random_seed : int or Generator, optional

        Returns
        -------
        Survey
            Its `truth` is like that of `simulate_open_survey`.
        """
        rng = np.random.default_rng(random_seed)
        return self._replicate(rng.choice(self._to_simulate_from(result)), rng)

    def predictive_check(self, result: Result, replicates: int = 500, random_seed: Seed = None) -> StatisticsCheck:
        """Check goodness of fit, by comparing the survey with ones simulated from the model.

        Parameters
        ----------
        result : Fit or DataTree
            A posterior gives a posterior predictive check, and a fit a parametric bootstrap.
        replicates : int
            The number of surveys to simulate, at least 400.
        random_seed : int or Generator, optional

        Returns
        -------
        StatisticsCheck
            Print it or `plot()` it. Its `failures` are what the model does not reproduce. Too high a "return of known
            less new animals" suggests transients, too long a "shift between sessions" movement, and too great a
            "variation in return" survival that changes with time.
        """
        x = self._to_simulate_from(result)
        count = check_count(
            "replicates", replicates, least=400
        )  # With fewer, hardly any p could be small enough to fail.
        rng = np.random.default_rng(random_seed)

        def simulated() -> Iterator[dict[str, float]]:
            for row in np.linspace(0, len(x) - 1, count).astype(int):
                yield survey_statistics(self._replicate(x[row], rng))
                advance(1)

        kind = "Bootstrap" if isinstance(result, Fit) else "Posterior predictive"
        with progress("Simulating surveys", count) as advance:
            return StatisticsCheck(kind, survey_statistics(self.survey), simulated())

    def log_likelihood(self, idata: "xr.DataTree", *, conditional: bool = False, by: str = "animal") -> "xr.DataTree":
        """Work out the terms that ArviZ's LOO needs.

        Each detected animal has one: the log probability of its covariates and of its history in all the sessions,
        given that it was ever detected.

        Parameters
        ----------
        idata : DataTree
            A posterior of this model.
        conditional : bool
            Not used, as this model has one likelihood.
        by : {"animal"}
            Sessions share their animals, so one cannot be left out.

        Returns
        -------
        DataTree
            A copy, thinned to about 2,000 draws, with the terms as `history` in its `log_likelihood` group.
        """
        import xarray as xr

        check_choice("unit to leave out of an open population", by, ["animal"])
        self.check_own(idata)
        sizes = idata["posterior"].sizes
        step = -(-sizes["chain"] * sizes["draw"] // _LOO_DRAWS)
        result = idata.isel(draw=slice(None, None, step), missing_dims="ignore")

        def given_detected(x: Array) -> Array:
            terms = self.likelihood.terms(x)
            return terms.histories - np.log(terms.detected)

        values = terms_by_draw(given_detected, link_draws(result, self.likelihood.coefficients), True)
        histories = self.design.histories
        history = xr.DataArray(
            np.sum(histories.numbers >= 0, axis=1),
            coords={"animal": histories.names.astype(str)},
            dims="animal",
            attrs={"long_name": "number of sessions with a detection"},
        )
        observed = result["observed_data"].to_dataset() if "observed_data" in result.children else xr.Dataset()
        add_terms(result, {"history": values}, observed.drop_dims("animal", errors="ignore").assign(history=history))
        return result

    def _to_simulate_from(self, result: Result) -> Array:
        """A fit's coefficients, or those of each draw, as rows."""
        self.check_own(result)
        if isinstance(result, Fit):
            return result.maximum.x[None]
        return np.concatenate(link_draws(result, self.likelihood.coefficients))

    def _replicate(self, x: Array, rng: np.random.Generator) -> Survey:
        likelihood = self.likelihood
        design = self.design
        inputs = likelihood.inputs(x)
        places = [place_animals(self.mask, expected, rng) for expected in inputs.animals]
        kinds = np.repeat(np.arange(len(places)), [len(own) for own in places])
        rates = Rates(inputs.entry, inputs.survival, inputs.move)
        population = Population(np.concatenate(places), kinds, rates, np.array(design.kinds)[kinds])
        truth = {name: float(value) for name, value in naturals(likelihood.coefficients, x).items()}
        deaths = [_death_rate(session) for session in self.survey.sessions]
        closed = x[likelihood.of_closed]
        survey = follow(population, design.detection, closed, self.mask, likelihood.area, deaths, truth, rng)
        table = self._covariates_of(kinds, rng)
        if table.columns.empty:
            return survey
        sessions = [
            replace(session, covariates=table.iloc[session.animals.astype(int) - 1].reset_index(drop=True))
            for session in survey.sessions
        ]
        return replace(survey, sessions=tuple(sessions))

    def _covariates_of(self, kinds: Array, rng: np.random.Generator) -> pd.DataFrame:
        """A row an animal. Its class goes unrecorded as often as in the real survey."""
        design = self.design
        table = design.kind_table.iloc[kinds].reset_index(drop=True)
        classes = table.pop("h2")
        if self.classes:
            unknown = np.mean(design.histories.at_first(design.detection.known_class) < 0)
            table[self.classes] = classes.astype(object).where(rng.random(len(kinds)) >= unknown, None)
        return table


def _death_rate(session: Session) -> float:
    """The share of occasions with a capture that killed the animal."""
    visits = len(np.unique(session.animal * session.occasions + session.occasion))
    return float(session.died.sum() / max(visits, 1))
