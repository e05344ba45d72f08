"""New surveys from a model with unknown identities, and the checks that use them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_count
from bayes_secr.inference.mcmc.chains import link_draws
from bayes_secr.modelling.checks import StatisticsCheck
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.partial.marks import mark_column
from bayes_secr.partial.simulate import hide_identities
from bayes_secr.partial.specified import SpecifiedPartialSECR
from bayes_secr.partial.statistics import survey_statistics
from bayes_secr.progress import progress
from bayes_secr.secr.components.collars import Collars
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.simulation.fixes import choose_wearers, fixes_like, names_of_others, names_of_rows
from bayes_secr.secr.simulation.recording import record
from bayes_secr.secr.simulation.surveys import place_animals

if TYPE_CHECKING:
    import xarray as xr


class _Draws(NamedTuple):
    """A row for each draw."""

    x: Array
    trait_shares: dict[str, Array]


class CheckMethods(SpecifiedPartialSECR):
    """The methods of `PartialSECR` that simulate and check."""

    def simulate(self, idata: "xr.DataTree", random_seed: Seed = None) -> Survey:
        """Simulate a survey with the same detectors and effort, and new animals.

        Names, marks and traits go unrecorded as often as in the real survey. No animal dies.

        Parameters
        ----------
        idata : DataTree
            A posterior of this model. One of its draws is used.
        random_seed : int or Generator, optional

        Returns
        -------
        Survey
            Its `truth` has the parameters and the true names, as from `hide_identities`.
        """
        rng = np.random.default_rng(random_seed)
        draws = self._to_simulate_from(idata)
        return self._replicate(draws, int(rng.integers(len(draws.x))), rng)

    def predictive_check(
        self, result: "xr.DataTree", replicates: int = 500, random_seed: Seed = None
    ) -> StatisticsCheck:
        """Check goodness of fit, by comparing the survey with ones simulated from the model.

        The statistics need no grouping of the detections.

        Parameters
        ----------
        result : DataTree
            A posterior of this model.
        replicates : int
            The number of surveys to simulate, at least 400. With fewer, hardly any p could be small enough to fail.
        random_seed : int or Generator, optional

        Returns
        -------
        StatisticsCheck
            Print it or `plot()` it. Its `failures` are what the model does not reproduce. Too much "variation between
            detectors" suggests uneven density or detectors that differ, and too many "pairs of arrivals close in time"
            that calls come in bursts.
        """
        draws = self._to_simulate_from(result)
        count = check_count("replicates", replicates, least=400)
        rng = np.random.default_rng(random_seed)
        sound_speed = self.design.acoustics.sound_speed if self.likelihood.has_times else None
        observed = survey_statistics(self.survey, sound_speed)
        if not self.design.function.is_signal:
            observed = {name: value for name, value in observed.items() if "received level" not in name}

        def simulated() -> Iterator[dict[str, float]]:
            for row in np.linspace(0, len(draws.x) - 1, count).astype(int):
                yield {"named animals": 0.0} | survey_statistics(self._replicate(draws, row, rng), sound_speed)
                advance(1)

        with progress("Simulating surveys", count) as advance:
            return StatisticsCheck("Posterior predictive", observed, simulated())

    def _to_simulate_from(self, idata: "xr.DataTree") -> _Draws:
        self.check_own(idata)
        if self.catalogue.n_unidentified and self.design.telemetry == "concurrent":
            raise InputError(
                "With concurrent telemetry, surveys cannot be simulated: collared animals are always named, and the "
                "model does not say where animals get collars. Check the model with telemetry='independent'."
            )
        if not self.survey.has_one_point_type:
            raise InputError(
                "A combined survey with unknown identities cannot be simulated, as its methods may differ in how often "
                "they name an animal. Check a model of each method's survey."
            )
        posterior = idata["posterior"].to_dataset()
        # The posterior's D counts the animals of this survey. New ones come from its expectation.
        expected = idata.copy()
        expected["posterior"] = posterior.assign(D=posterior["D_expected"])
        x = np.concatenate(link_draws(expected, self.likelihood.coefficients))
        shares = {
            name: posterior[f"{name}_share".replace("/", "÷")]
            .transpose("chain", "draw", ...)
            .to_numpy()
            .reshape(len(x), -1)
            for name, values in self.rules.trait_values.items()
            if values
        }
        return _Draws(x, shares)

    def _replicate(self, draws: _Draws, row: int, rng: np.random.Generator) -> Survey:
        x = draws.x[row]
        parameters = {name: float(value) for name, value in naturals(self.likelihood.coefficients, x).items()}
        density = parameters.pop("D")
        places = [place_animals(self.mask, density * own, rng) for own in self.likelihood.expected(x[1:])[0]]
        shares = {name: values[row] for name, values in draws.trait_shares.items()}
        sessions = [record(self.design, index, xy, x[1:], rng) for index, xy in enumerate(places)]
        sessions = [self._with_traits(self._retimed(own, index), shares, rng) for index, own in enumerate(sessions)]
        total = sum(map(len, places))
        truth = {
            "N": total,
            "D": total / self.likelihood.area,
            "D_expected": density,
            **parameters,
            "locations": places,
        }
        known = replace(self.survey, sessions=tuple(sessions), truth=truth)
        identified, unknown_marks = self._recording_rates
        survey = hide_identities(known, identified, self.marking, unknown_marks=unknown_marks, random_seed=rng)
        sessions = [self._with_traits_missed(own, rng) for own in survey.sessions]
        sessions = [self._with_fixes(own, index, places[index], x[1:], rng) for index, own in enumerate(sessions)]
        return replace(survey, sessions=tuple(sessions))

    def _with_fixes(self, session: Session, index: int, xy: Array, x: Array, rng: np.random.Generator) -> Session:
        """Hand the real collars to the simulated animals, whose centres are `xy`."""
        design = self.design
        observed = self.survey.sessions[index]
        if not design.telemetry or not observed.fixes:
            return session
        collars = Collars(observed.fixes)
        if design.telemetry == "independent":
            worn = np.arange(len(collars))
            names = names_of_others(len(collars))
            centres = collars.centres
        else:
            named = session.keep_detections(~session.is_unidentified[session.animal])
            worn, wearers = choose_wearers(design.telemetry, collars, named, xy, rng)
            names = names_of_rows(wearers)
            centres = xy[wearers]
        key = [0, 0, design.occasions.index[index][0], design.detectors.index[index][0], 0]
        sigma = np.full(len(worn), design.values_at(np.array([key]), x)["sigma"])
        return replace(session, fixes=fixes_like(observed, worn, names, centres, sigma, rng))

    def _retimed(self, session: Session, index: int) -> Session:
        """Without a duration, calls are simulated over an hour. Move them into the time that the real ones span."""
        if not self.likelihood.has_times or self.design.acoustics.duration is not None:
            return session
        times = session.measurements["toa"]
        means = np.bincount(session.animal, times) / np.bincount(session.animal)
        shifts = means * (self.seconds[index] / (3600 * self.design.hours[index]) - 1)
        return replace(session, measurements=session.measurements | {"toa": times + shifts[session.animal]})

    def _with_traits(self, session: Session, shares: Mapping[str, Array], rng: np.random.Generator) -> Session:
        values = self.rules.trait_values
        traits = {
            name: rng.choice(np.array(values[name], dtype=object), session.n_animals, p=own)
            for name, own in shares.items()
        }
        unseen = {name: np.full(session.n_animals, None) for name in values if name not in shares}
        return replace(session, covariates=pd.DataFrame(traits | unseen, dtype=object))

    def _with_traits_missed(self, session: Session, rng: np.random.Generator) -> Session:
        """A trait may be seen more often on named animals than on the rest."""
        table = session.covariates.copy()
        count = self.catalogue.n_unidentified
        for name, is_missing in zip(self.traits, (self.rules.traits < 0).T, strict=True):
            nameless, named = (part.sum() / max(len(part), 1) for part in np.split(is_missing, [count]))
            is_seen = rng.random(session.n_animals) >= np.where(session.is_unidentified, nameless, named)
            table[name] = table[name].where(is_seen, None)
        return replace(session, covariates=table)

    @cached_property
    def _recording_rates(self) -> tuple[float, float]:
        """The `identified` and `unknown_marks` of `hide_identities` that the real survey suggests."""
        catalogue = self.catalogue
        count = catalogue.n_unidentified
        named = catalogue.detections.query(f"item >= {count}")
        column = mark_column(catalogue)
        if self.marking is None or column is None or not count:
            return len(named) / len(catalogue.detections), 0.0
        marks = np.array([(mark or "").lower() for mark in catalogue.covariate(column)[:count]])
        resightings = int((~np.isin(named["occasion"] + 1, self.marking)).sum())
        not_read = int(np.sum(marks == "marked"))
        unclear = int(np.sum(~np.isin(marks, ["marked", "unmarked"])))
        return (resightings / (resightings + not_read) if not_read else 1.0), unclear / (count + resightings)
