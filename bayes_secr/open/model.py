"""The open-population model that users build."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.display import Section, plain_number
from bayes_secr.errors import (
    InputError,
    check_choice,
    check_positive,
    keeps_warnings,
    warn,
)
from bayes_secr.inference.mcmc.chains import Run, link_draws, make_dataset
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.inference.ml.marginal import maximise_model
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.open.cautions import doubts_of_data, doubts_of_estimates
from bayes_secr.open.checks import check_detectors
from bayes_secr.open.design import OpenDesign
from bayes_secr.open.edge_fit import Sprung, maximise_with_edge
from bayes_secr.open.fit import OpenFit
from bayes_secr.open.histories import checked_intervals
from bayes_secr.open.predictive import CheckMethods
from bayes_secr.open.results import ResultMethods
from bayes_secr.open.starts import default_mask, default_priors, starting_points
from bayes_secr.parameters.priors import make_prior, resolve_priors
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.data.masks import one_mask, read_habitat
from bayes_secr.secr.data.survey import Survey, require_identified
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit

if TYPE_CHECKING:
    import xarray as xr


class OpenSECR(ResultMethods, CheckMethods):
    """Survival, recruitment and density of a population that changes between sessions.

    An animal keeps its name from session to session. Within a session the population is closed, as for `SECR`.

    Parameters
    ----------
    survey : Survey
        With at least two sessions, in order of time.
    mask : Mask, path or float, optional
        One mask for all the sessions, or the width of a buffer. By default it is chosen from the data.
    detection : str
        The detection function, as for `SECR`.
    recruitment : {"growth", "per_capita", "free"}
        How new animals enter. "growth" estimates `growth`, the factor by which the population changes in one unit of time.
        "per_capita" estimates `f`, the recruits for each animal in that time. "free" estimates the share that enters
        before each session.
    movement : {"normal", None}
        With "normal", centres move between sessions, with an SD of `move` along each axis. With None they stay.
    intervals : list of float, optional
        The times between sessions, in the unit that rates should have. By default each is 1.
    formulas, fixed, priors : dict, optional
        By parameter, as for `SECR`. Formulas for `phi`, `growth`, `f` and `move` may use the covariates of sessions and of
        animals, and h2. An interval takes the covariates of the session before it. That for `D_super` may use the mask's.
    classes : str, optional
        A covariate with two values that is not known for every animal. Formulas call it h2.
    per : str, optional
        The unit of area for densities.
    session_covariates, occasion_covariates, habitat, exclude : optional
        As for `SECR`.
    """

    @keeps_warnings
    def __init__(
        self,
        survey: Survey,
        mask: Any = None,
        detection: str = "halfnormal",
        recruitment: str = "growth",
        movement: str | None = None,
        intervals: Sequence[float] | float | None = None,
        formulas: Mapping[str, str] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        priors: Mapping[str, Any] | None = None,
        classes: str | None = None,
        per: str | None = None,
        session_covariates: Any = None,
        occasion_covariates: Any = None,
        habitat: Any = None,
        exclude: Any = None,
    ) -> None:
        if not isinstance(survey, Survey):
            raise InputError(f"OpenSECR needs a survey from `read_survey`, not {type(survey).__name__}.")
        require_identified(survey, "OpenSECR")
        check_detectors(survey, "OpenSECR")
        curve = CURVES.named(detection)
        if curve.is_signal:
            raise InputError("A call lasts for one session, so an open population takes no signal curve.")
        self.intervals = checked_intervals(intervals, survey)
        if not survey.n_animals:
            raise InputError("No animal was detected, so there is nothing to follow through the sessions.")
        self.survey = survey
        self.detection = detection
        self.recruitment = recruitment
        self.movement = movement
        self.formulas = dict(formulas or {})
        self.fixed = dict(fixed or {})
        self.classes = classes
        self.per = per
        self.unit = area_unit(survey.length_unit, per)
        tables = (session_covariates, occasion_covariates)
        self.design = OpenDesign(
            survey, curve, recruitment, movement, self.intervals, self.formulas, self.fixed, classes, tables
        )
        self._given_mask = mask
        self._habitat = (read_habitat(habitat, survey), read_habitat(exclude, survey))
        if isinstance(mask, Real):
            check_positive("buffer", float(mask))
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        if self.priors or not isinstance(mask, Real | None):
            self._check_priors()
        if caution := survey.detector_type.caution:
            warn(caution)
        for message in doubts_of_data(self):
            warn(message)

    def _check_priors(self) -> None:
        coefficients = self.likelihood.coefficients
        for name in self.priors:
            if name in self.fixed:
                raise InputError(f"{name} is fixed, so it cannot also have a prior.")
            check_choice("parameter for a prior", name, [item.name for item in coefficients])
        resolve_priors([item for item in coefficients if item.name in self.priors], self.priors, {})

    def _choose_mask(self) -> Mask:
        given = self._given_mask
        if isinstance(given, Real | None):
            return default_mask(self.design, None if given is None else float(given), *self._habitat)
        return one_mask(given, self.survey, *self._habitat)

    @cached_property
    def _maximum(self) -> Maximum:
        likelihood = self.likelihood
        if self.recruitment == "growth":
            return maximise_with_edge(likelihood)
        return maximise_model(likelihood, likelihood.coefficients, starting_points(likelihood))

    def fit(self) -> OpenFit:
        """Estimate by maximum likelihood.

        Returns
        -------
        OpenFit
            Print it for the estimates.
        """
        fit = self.restore_fit(self._maximum, {})
        fit.check_maximum()
        for message in doubts_of_estimates(self, fit.maximum.x):
            fit.note(message)
        return fit

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> OpenFit:
        """Make a fit again, without a new search."""
        likelihood = self.likelihood
        # A profile's searches may meet the edge too.
        objective = Sprung(likelihood) if self.recruitment == "growth" else likelihood
        return OpenFit(self, likelihood.coefficients, objective, maximum, len(self.design.histories), "open population")

    @cached_property
    def _target(self) -> Target:
        likelihood = self.likelihood
        priors = resolve_priors(likelihood.coefficients, self.priors, default_priors(likelihood))
        return Target(likelihood.coefficients, priors, lambda: likelihood, next(starting_points(likelihood)))

    def posterior_target(self, idata: Any = None) -> tuple[Target, float]:
        """Give the density that a posterior was drawn from, for Bayes factors."""
        return self._target, 0.0

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "auto",
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float = 0.8,
        latent: bool = False,
    ) -> "xr.DataTree":
        """Draw from the posterior, with entry, death and locations summed out.

        Parameters
        ----------
        draws, chains : int
            The number of draws to keep from each chain, and the number of chains.
        sampler : {"auto", "nuts"}
            "auto" tries the quicker independence sampler, and turns to NUTS if that would mix badly.
        random_seed : int, optional
            The same seed gives the same draws.
        progressbar : bool
        tune : int, optional
            The number of warm-up steps, which are not kept.
        cores : int, optional
            How many chains run at once.
        target_accept : float
            The acceptance rate that NUTS aims for. Raise it if there are divergences.
        latent : bool
            Also draw every animal's life, as `draw_latent` does. The realised `N`, `D` and `recruits` join the posterior,
            and the animals make a group `latent`.

        Returns
        -------
        DataTree
            Its `posterior` has the coefficients, and by session the expected density `D_expected` and number `N_expected`.
        """
        from bayes_secr.inference.mcmc.independence import run_independence
        from bayes_secr.modelling.direct import posterior_tree
        from bayes_secr.open.growth_edge import run_open_nuts

        check_choice("sampler", sampler, ["auto", "nuts"])
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        if latent:
            self._check_latent_size(draws * chains, len(self.design.histories))
        target = self._target
        found = run_independence(target, run, make_measure=lambda: self._measure) if sampler == "auto" else None
        x, statistics = found[:2] if found else run_open_nuts(self.likelihood, target, run, target_accept)
        doubts = doubts_of_estimates(self, np.median(x, axis=(0, 1)))
        idata = posterior_tree(
            self, target, x, statistics, run, {}, doubts, sampler="independence" if found else "nuts"
        )
        idata["posterior"].update(self._by_session(x))
        if latent:
            # A stream of its own, apart from those of the chains.
            drawn = self._latent(x, np.random.default_rng([run.seed, 1]), progressbar)
            totals = ["N", "D", "recruits"]
            idata["posterior"].update(drawn[totals])
            idata["latent"] = drawn.drop_vars([*totals, "later_session"])
        return idata

    def _measure(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood without its gradient."""
        inputs = self.likelihood.inputs(x)
        if not (inputs.entry >= 0).all():
            return -np.inf, np.zeros(0)
        terms = self.likelihood.kernel.terms(inputs)
        return float(terms.histories.sum() - terms.detected), np.zeros(0)

    def _by_session(self, x: Array) -> "xr.Dataset":
        alive = np.apply_along_axis(lambda row: self.likelihood.expected_alive(row)[0].sum(axis=0), -1, x)
        values = {"D_expected": alive / self.likelihood.area, "N_expected": alive}
        coords = {"session": [session.name for session in self.survey.sessions]}
        return make_dataset(values, dict.fromkeys(values, ("session",)), coords, {"D_expected": self.unit.density})

    def to_pymc(self) -> Any:
        """Write the model for PyMC, so that its samplers and tools can be used.

        Returns
        -------
        pymc.Model
            With a variable for each coefficient. `recover` adds density and abundance to its draws.
        """
        from bayes_secr.modelling.graph import direct_graph, signed

        return signed(direct_graph(self._target, lambda x: np.append(*self.likelihood(x))[None]), self.signature)

    def recover(self, idata: "xr.DataTree") -> "xr.DataTree":
        """Copy draws from the model of `to_pymc`, and add each session's expected density and abundance."""
        self.check_own(idata)
        recovered = idata.copy()
        recovered["posterior"].update(self._by_session(link_draws(idata, self.likelihood.coefficients)))
        return recovered

    def _options(self) -> dict[str, Any]:
        names = ("detection", "recruitment", "movement", "intervals", "formulas", "fixed", "classes", "per")
        return {name: getattr(self, name) for name in names} | self.design.covariates.as_given()

    def identity_parts(self) -> dict[str, Any]:
        """Gather the data and settings that give the coefficients their meaning."""
        design = self.design
        detection = design.detection
        density = self.likelihood.density
        covariates = [design.dynamics.rows, detection.occasions.values, detection.detectors.values]
        animals = pd.DataFrame(design.possible.astype(float)).rename(columns=str).assign(name=design.histories.names)
        return {
            "detections": (self.survey.fingerprint, self.survey.detector, self.survey.length_unit),
            "mask": (
                self.mask.to_frame().filter(["x", "y", *sorted(density.formula.variables - {"x", "y"})]),
                self.unit.size,
            ),
            "detection function": self.detection,
            "dynamics": (self.recruitment, self.movement, self.intervals),
            "formulas": {name: "".join(text.split()) for name, text in self.formulas.items()},
            "fixed values": self.fixed,
            "covariates": [*covariates, animals],
        }

    def comparison_key(self) -> dict[str, Any]:
        """Give what two models must share for their likelihoods to be comparable."""
        # What was recorded of the animals is part of the data that the likelihood explains.
        recorded = sorted({*self.design.groups.values, *filter(None, [self.classes])})
        return {"data": self.survey.fingerprint, "covariates of animals (give both the same `classes`)": recorded}

    def sections(self) -> list[Section]:
        """Describe the model for printing."""
        design = self.design
        names = [*design.dynamics.design.predictors, *design.detection.predictors]
        rows = {
            name: f"fixed at {self.fixed[name]:g}" if name in self.fixed else self.formulas.get(name, "1")
            for name in ("D_super", *names)
        }
        sessions = [session.name for session in self.survey.sessions]
        centres = "move" if self.movement else "stay in place"
        where = "The mask will be chosen from the data."
        if "mask" in vars(self):
            where = f"{self.mask}; area {plain_number(self.likelihood.area, 5)} {self.unit.label}."
        return [
            f"Open SECR with a {design.detection.function.label} detection function: {len(design.histories):,} animals",
            pd.DataFrame({"formula": rows}).rename_axis("parameter"),
            f"Sessions, in order of time: {', '.join(sessions)}. Intervals: {', '.join(f'{t:.4g}' for t in self.intervals)}.",
            f"Recruitment: {self.recruitment.replace('_', ' ')}. Centres {centres} between sessions.",
            where,
        ]
