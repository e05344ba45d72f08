"""Maximum likelihood for SECR."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, check_choice
from bayes_secr.inference.mcmc.chains import usable_cores
from bayes_secr.inference.ml.marginal import maximise_model
from bayes_secr.inference.ml.optimise import Maximum, climb, information_at
from bayes_secr.modelling.fit import Estimate, Fit
from bayes_secr.modelling.uncertainty import Linearised
from bayes_secr.parameters.coefficients import Coefficient, Objective, holding
from bayes_secr.secr.fitting.density import fitted_densities, horvitz_thompson
from bayes_secr.secr.fitting.starts import starting_points
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit

LIKELIHOODS = ("full", "conditional")
VARIANCES = ("random_n", "fixed_n")
_ZERO_SD = 0.002  # on the link scale
# The likelihood has a small kink wherever a cheapest path changes, so its curvature is measured across many of them.
_STEP_OVER_KINKS = 0.02
# A searched shape is measured out to the reach of the widest curve that is tried, so a long first step is costly.
_FIRST_STEP_OF_SEARCHES = 0.125


@dataclass(frozen=True)
class Obstacle:
    """Why some data have no maximum-likelihood estimate, as the two halves of a sentence."""

    cause: str
    consequence: str

    def __str__(self) -> str:
        return f"{self.cause}, so {self.consequence}"


def obstacle(design: DetectionDesign) -> Obstacle | None:
    """Look for a reason, plain before fitting, why the data can give no estimate.

    Parameters
    ----------
    design : DetectionDesign

    Returns
    -------
    Obstacle or None
    """
    if not design.survey.n_animals:
        return Obstacle("No animal was detected", "nothing can be estimated.")
    knows_sigma = "sigma" in design.fixed or "distance" in design.acoustics.use or design.telemetry
    if not design.survey.spatial_recaptures and not knows_sigma:
        return Obstacle(
            "No animal was recorded at two places",
            "sigma cannot be estimated, and neither can density. "
            "Fix sigma at a value from elsewhere, or give it an informative prior and sample.",
        )
    return None


class LikelihoodFit(Fit[SpecifiedSECR]):
    """The maximum of a SECR likelihood, and the estimates there. `SECRFit` adds maps, predictions and checks.

    Parameters
    ----------
    model : SECR
    likelihood : Likelihood
        The model's own, or one on trial masks.
    kind : {"full", "conditional"}
        In a full fit, D is a parameter. In a conditional one, it is derived by Horvitz-Thompson.
    unit : AreaUnit
        The area by which density is reported.
    fixed_density : float, optional
    start : array, optional
        The coefficients, without D, from which to search first.
    maximum : Maximum, optional
        If it is already known, there is no search.
    """

    def __init__(
        self,
        model: SpecifiedSECR,
        likelihood: Likelihood,
        kind: str,
        unit: AreaUnit,
        fixed_density: float | None = None,
        *,
        start: Array | None = None,
        maximum: Maximum | None = None,
    ) -> None:
        _check_possible(likelihood, kind, fixed_density)
        self.likelihood = likelihood
        self.kind = kind
        self.unit = unit
        self.fixed_density = fixed_density
        self.evaluator = likelihood.kernel(workers=usable_cores())
        self._estimates_density = kind == "full" and fixed_density is None
        coefficients = likelihood.coefficients
        if self._estimates_density:
            coefficients = [Coefficient("D", "log", unit.density), *coefficients]
        objective = self._objective()
        if maximum is None:
            has_modes = likelihood.design.n_classes > 1 and not likelihood.design.has_known_classes
            starts = self._starts(coefficients, start)
            compare = 4 if has_modes and start is None else 1
            if self._estimates_density and any(item.is_effect for item in likelihood.density.coefficients):
                maximum = self._maximise_by_intercept(objective, coefficients, starts, compare)
            else:
                first_step = _FIRST_STEP_OF_SEARCHES if likelihood.survey.has_searches else 1.0
                maximum = maximise_model(objective, coefficients, starts, compare, first_step)
            landscape = likelihood.design.landscape
            if landscape and landscape.coefficients and not any(item.random for item in coefficients):
                maximum = replace(maximum, information=information_at(objective, maximum.x, _STEP_OVER_KINKS))
        super().__init__(model, coefficients, objective, maximum, likelihood.n, f"{kind} likelihood")

    def _objective(self) -> Objective:
        if self.kind == "conditional":
            return self.likelihood.conditional(self.evaluator)
        full = self.likelihood.full(self.evaluator, self.unit.size)
        if self.fixed_density is None:
            return full
        return holding(full, np.full(1 + len(self.likelihood.coefficients), math.log(self.fixed_density)), [0])[0]

    def _maximise_by_intercept(
        self, objective: Objective, coefficients: Sequence[Coefficient], starts: Iterator[Array], compare: int
    ) -> Maximum:
        """Effects on density are integrated with its intercept held still, and not its mean, which they would move."""

        def with_mean(x: Array) -> tuple[Array, Array]:
            shift, slopes = self.evaluator.log_mean_weight(x[1:])
            return np.append(x[0] + shift, x[1:]), np.append(0.0, slopes)

        def by_intercept(x: Array) -> tuple[float, Array]:
            point, slopes = with_mean(x)
            value, gradient = objective(point)
            return value, gradient + gradient[0] * slopes

        found = maximise_model(by_intercept, coefficients, starts, compare)
        x, slopes = with_mean(found.x)
        to_intercept = np.eye(len(x))
        to_intercept[0] -= slopes
        return replace(found, x=x, information=to_intercept.T @ found.information @ to_intercept)

    def _starts(self, coefficients: Sequence[Coefficient], first: Array | None) -> Iterator[Array]:
        starts = list(starting_points(self.likelihood))
        if first is not None:
            starts.insert(0, first)
        for start in starts:
            if self._estimates_density:
                area = self.likelihood.area * max(self.evaluator.mean_detection(start), 1e-300) / self.unit.size
                start = np.append(math.log(self.likelihood.n / area), start)
            if self.likelihood.design.acoustics.varying and first is None:
                start = self._settled(coefficients, start)
            yield start

    def _settled(self, coefficients: Sequence[Coefficient], start: Array) -> Array:
        """Fit the rest first. A spread that grew early could reach a false maximum, with calls held to separate nodes."""
        held = [index for index, item in enumerate(coefficients) if item.name in ("sd_source", "sd_log_sigma")]
        reduced, free = holding(self._objective(), start, held)
        settled = start.copy()
        settled[free] = climb(reduced, start[free])[0]
        return settled

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "objective"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.objective = lambda x: self._objective()(x)

    def is_zero_sd(self, coefficient: Coefficient, x: float) -> bool:
        """Whether an SD is at zero. Those of `(1|animal)` are ordinary coefficients, as their effects are summed out."""
        if coefficient in self.likelihood.design.animal_effects.coefficients:
            return bool(np.exp(x) < _ZERO_SD)
        return super().is_zero_sd(coefficient, x)

    def kernel_part(self, x: Array) -> Array:
        """Leave D out of the fit's coefficients.

        Parameters
        ----------
        x : array
            With the coefficients on its last axis.

        Returns
        -------
        array
            The likelihood's own coefficients.
        """
        return np.ascontiguousarray(x[..., 1:] if self._estimates_density else x)

    def moved_to(self, masks: Sequence[Mask]) -> Self:
        """Approximate the fit on other masks, by one Newton step.

        Parameters
        ----------
        masks : list of Mask
            By session.

        Returns
        -------
        SECRFit
        """
        likelihood = Likelihood(self.likelihood.design, self.likelihood.density, masks)
        moved = type(self)(self.model, likelihood, self.kind, self.unit, self.fixed_density, maximum=self.maximum)
        step = self.maximum.covariance @ (moved.objective(self.maximum.x)[1] - self.objective(self.maximum.x)[1])
        moved.maximum = replace(self.maximum, x=self.maximum.x + step / max(1.0, np.abs(step).max(initial=0)))
        return moved

    def summary(self, variance: str = "random_n", *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates of density and the other parameters.

        Parameters
        ----------
        variance : {"random_n", "fixed_n"}
            Whether the error in D includes the chance variation of the number of animals in the mask. Use "fixed_n"
            for the density of the animals that were there.
        interval : {"lognormal", "normal", "profile"}
            Symmetric on the link scale, symmetric on the natural scale, or following the likelihood.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row a parameter, with columns estimate, se, lower and upper. Units are in `attrs["units"]`.
        """
        if interval == "profile" and variance == "fixed_n":
            raise InputError(
                "A profile interval belongs to the random-N likelihood. Use another interval with fixed_n."
            )
        return self._table(self.rows(variance), interval, level)

    def rows(self, variance: str = "random_n") -> list[Estimate]:
        """List the estimates that `summary` shows, on their link scales.

        Parameters
        ----------
        variance : {"random_n", "fixed_n"}
            As for `summary`.

        Returns
        -------
        list of Estimate
        """
        check_choice("variance", variance, VARIANCES)
        fixed_n = variance == "fixed_n"
        own = [row for row in self.estimates() if not row.quantity.is_effect]
        densities = []
        if self.kind == "conditional":
            densities = horvitz_thompson(self.likelihood, self.evaluator, self.maximum, self.unit, fixed_n)
        elif self._estimates_density:
            densities = fitted_densities(self.likelihood, self.maximum, self.unit, fixed_n)
            own = own[1:]
        ranks = {name: rank for rank, name in enumerate(["D", *self.likelihood.design.function.parameters])}
        own.sort(key=lambda row: ranks.get(row.quantity.name.split(".")[0], len(ranks)))
        return [*densities[:1], *own, *densities[1:]]

    def effective_area(self) -> pd.DataFrame:
        """Estimate the area that, fully counted, would hold as many animals as the survey expects to detect.

        Returns
        -------
        DataFrame
            A row a session, with columns estimate, se, lower and upper.
        """
        likelihood = self.likelihood
        mask_areas = np.array([mask.area for mask in likelihood.masks]) / self.unit.size

        def areas(x: Array) -> Array:
            return likelihood.session_detection(self.evaluator, self.kernel_part(x)) * mask_areas

        names = [session.name for session in likelihood.survey.sessions]
        table = Linearised.at_maximum(self.maximum).apply(areas).table(names).rename_axis("session")
        table.attrs["units"] = dict.fromkeys(names, self.unit.label)
        return table

    def comparison_key(self) -> dict[str, Any]:
        """Give what two fits must share for their likelihoods to be comparable.

        Returns
        -------
        dict
        """
        return self.model.comparison_key() | {"likelihoods": self.kind}

    def state(self) -> dict[str, Any]:
        """Give what the model's `restore_fit` needs to make this fit again.

        Returns
        -------
        dict
        """
        return super().state() | {"likelihood": self.kind}

    @cached_property
    def full(self) -> Self:
        """The same fit by the full likelihood."""
        return type(self)(self.model, self.likelihood, "full", self.unit, start=self.maximum.x)

    @property
    def has_full_twin(self) -> bool:
        """Whether this fit is conditional and the full likelihood has the same maximum, so that `full` can speak for D."""
        return self.kind == "conditional" and not self.likelihood.design.has_animal_covariates

    def _profiled(self) -> list[str]:
        names = super()._profiled()
        return [*names, "D"] if self.has_full_twin else names

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Find the values of a parameter that a likelihood-ratio test does not reject.

        Parameters
        ----------
        name : str
            As in `summary`.
        level : float
            The coverage.

        Returns
        -------
        lower, upper : float
            An end that the data leave open is the bound of the parameter's range.
        """
        if name == "D" and self.has_full_twin:
            return self.full.profile_interval(name, level)
        return super().profile_interval(name, level)


def _check_possible(likelihood: Likelihood, kind: str, fixed_density: float | None) -> None:
    check_choice("likelihood", kind, LIKELIHOODS)
    if kind == "full" and likelihood.design.has_animal_covariates:
        raise InputError(
            f"{', '.join(likelihood.design.animals.values)} is unknown for undetected animals, so there is no full "
            "likelihood. Use likelihood='conditional', or for two classes set `classes` and use the term h2."
        )
    if kind == "conditional" and (likelihood.density.coefficients or fixed_density is not None):
        raise InputError(
            "The conditional likelihood has no density to model or fix. Use likelihood='full', with `classes` and the "
            "term h2 in place of any covariate of the animals."
        )
    if reason := obstacle(likelihood.design):
        raise FitError(str(reason))
