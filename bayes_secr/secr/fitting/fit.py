"""Maximum likelihood for SECR, and density by Horvitz-Thompson."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, check_choice
from bayes_secr.inference.mcmc.chains import usable_cores
from bayes_secr.inference.ml.optimise import Maximum, climb, jacobian, maximise
from bayes_secr.modelling.fit import Estimate, Fit
from bayes_secr.parameters.coefficients import Coefficient, Objective, holding
from bayes_secr.secr.fitting.starts import starting_points
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit

LIKELIHOODS = ("full", "conditional")
VARIANCES = ("random_n", "fixed_n")


def obstacle(design: DetectionDesign) -> str | None:
    """Why these data have no maximum-likelihood estimate, if that is plain before fitting."""
    if not design.survey.n_animals:
        return "No animal was detected, so nothing can be estimated."
    if not design.survey.spatial_recaptures and "sigma" not in design.fixed and "distance" not in design.acoustics.use:
        return (
            "No animal was recorded at two places, so sigma cannot be estimated, and neither can density. "
            "Fix sigma at a value from elsewhere, or give it an informative prior and sample."
        )
    return None


class SECRFit(Fit):
    """In a full fit, D is a parameter. In a conditional one, it is derived by Horvitz-Thompson."""

    def __init__(
        self,
        model: Any,
        likelihood: Likelihood,
        kind: str,
        unit: AreaUnit,
        fixed_density: float | None = None,
        *,
        start: Array | None = None,
        maximum: Maximum | None = None,
    ) -> None:
        _check_possible(likelihood, kind, fixed_density)
        self.likelihood, self.kind, self.unit, self.fixed_density = likelihood, kind, unit, fixed_density
        self.kernel = likelihood.kernel(workers=usable_cores())
        self._estimates_density = kind == "full" and fixed_density is None
        self._density = Coefficient("D", "log", unit.density)
        coefficients = [self._density] * self._estimates_density + likelihood.coefficients
        objective = self._objective()
        has_modes = likelihood.design.n_classes > 1 and all(
            (known < 0).all() for known in likelihood.design.known_class
        )
        maximum = maximum or maximise(objective, self._starts(start), compare=4 if has_modes and start is None else 1)
        super().__init__(model, coefficients, objective, maximum, likelihood.n, f"{kind} likelihood")

    def _objective(self) -> Objective:
        if self.kind == "conditional":
            return self.likelihood.conditional(self.kernel)
        full = self.likelihood.full(self.kernel, self.unit.size)
        if self.fixed_density is None:
            return full
        return holding(full, np.full(1 + len(self.likelihood.coefficients), math.log(self.fixed_density)), [0])[0]

    def _starts(self, first: Array | None) -> Iterator[Array]:
        for start in [*([] if first is None else [first]), *starting_points(self.likelihood)]:
            if self._estimates_density:
                area = self.likelihood.area * max(self.kernel.mean_detection(start), 1e-300) / self.unit.size
                start = np.append(math.log(self.likelihood.n / area), start)
            if self.likelihood.design.acoustics.varying and first is None:
                start = self._settled(start)
            yield start

    def _settled(self, start: Array) -> Array:
        """Fit the rest first. A spread that grew early could reach a false maximum, with calls held to separate nodes."""
        names = ["D"] * self._estimates_density + [item.name for item in self.likelihood.coefficients]
        held = [index for index, name in enumerate(names) if name in ("sd_source", "sd_log_sigma")]
        reduced, free = holding(self._objective(), start, held)
        settled = start.copy()
        settled[free] = climb(reduced, start[free])[0]
        return settled

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "objective"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.objective = lambda x: self._objective()(x)

    def kernel_part(self, x: Array) -> Array:
        """Coefficients without D."""
        return np.ascontiguousarray(x[..., int(self._estimates_density) :])

    def moved_to(self, masks: Sequence[Mask]) -> "SECRFit":
        """The fit on other masks, by one Newton step."""
        likelihood = Likelihood(self.likelihood.design, self.likelihood.density, masks)
        moved = SECRFit(self.model, likelihood, self.kind, self.unit, self.fixed_density, maximum=self.maximum)
        step = self.maximum.covariance @ (moved.objective(self.maximum.x)[1] - self.objective(self.maximum.x)[1])
        moved.maximum = replace(self.maximum, x=self.maximum.x + step / max(1.0, np.abs(step).max(initial=0)))
        return moved

    def summary(self, variance: str = "random_n", *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """A row a parameter, with columns estimate, se, lower and upper. Units are in `attrs["units"]`.

        Parameters
        ----------
        variance : {"random_n", "fixed_n"}
            Whether the error in D includes the chance variation of the number of animals in the mask. Use "fixed_n"
            for the density of the animals that were there.
        interval : {"lognormal", "normal", "profile"}
        """
        if interval == "profile" and variance == "fixed_n":
            raise InputError(
                "A profile interval belongs to the random-N likelihood. Use another interval with fixed_n."
            )
        return self._table(self.rows(variance), interval, level)

    def rows(self, variance: str = "random_n") -> list[Estimate]:
        check_choice("variance", variance, VARIANCES)
        order = ["D", *self.likelihood.design.function.parameters]
        own = self.estimates()[int(self._estimates_density) :]
        own.sort(
            key=lambda row: order.index(name) if (name := row.quantity.name.split(".")[0]) in order else len(order)
        )
        densities = self._horvitz_thompson(variance) if self.kind == "conditional" else self._densities(variance)
        return [*densities[:1], *own, *densities[1:]]

    def _densities(self, variance: str) -> list[Estimate]:
        """The mean density, and each session's where they differ."""
        if not self._estimates_density:
            return []
        likelihood, x = self.likelihood, self.maximum.x
        rows = [("D", x[0], np.eye(len(x))[0], likelihood.area)]
        if len(likelihood.masks) > 1 and (likelihood.density.by_session or likelihood.density.by_cell):

            def log_densities(x: Array) -> Array:
                masses = likelihood.session_masses(x[None, 1:])[0]
                return x[0] + np.log(masses / masses.sum() * likelihood.area / likelihood.session_areas)

            names = [f"D[{session.name}]" for session in likelihood.survey.sessions]
            rows += zip(names, log_densities(x), jacobian(log_densities, x), likelihood.session_areas, strict=True)
        estimates = []
        for name, log_density, gradient, area in rows:
            se = self.maximum.standard_error(gradient)
            if variance == "fixed_n":
                se = math.sqrt(max(se**2 - self.unit.size / (math.exp(log_density) * area), 0.0))
            estimates.append(Estimate(replace(self._density, name=name), log_density, se))
        return estimates

    def _horvitz_thompson(self, variance: str) -> list[Estimate]:
        likelihood, structure, x = self.likelihood, self.likelihood.structure, self.maximum.x
        areas = np.exp(self.kernel(x).detected)

        def estimate(name: str, weights: Array, chances: Array, populations: Array, parts: Array) -> Estimate:
            """Each animal adds its weight to the density, of which `parts` are inverse to the populations' areas."""
            gradient = self.kernel.detected_slopes(x, -np.bincount(populations, parts, len(areas)))
            counting = np.sum(weights**2 * (1 - chances if variance == "fixed_n" else 1))
            se = math.sqrt(self.maximum.standard_error(gradient) ** 2 + counting)
            return Estimate.positive(name, weights.sum() * self.unit.size, se * self.unit.size, self._density.unit)

        animals = np.concatenate(structure.animal_populations)
        mask_areas = np.repeat(likelihood.session_areas, [len(own) for own in structure.animal_populations])
        chances = areas[animals] / mask_areas
        if likelihood.design.has_animal_covariates:
            weights = mask_areas / likelihood.area / areas[animals]
            rows = [estimate("D", weights, chances, animals, weights)]
        else:
            # Pooling the effective areas is more precise, and an empty session counts in proportion to its effort.
            pooled = areas[structure.session_populations]
            weights = np.full(len(animals), 1 / pooled.sum())
            rows = [
                estimate("D", weights, chances, structure.session_populations, weights.sum() * pooled / pooled.sum())
            ]
        for index, session in enumerate(likelihood.survey.sessions if len(likelihood.masks) > 1 else ()):
            own = structure.animal_populations[index]
            chances = areas[own] / likelihood.session_areas[index]
            rows.append(estimate(f"D[{session.name}]", 1 / areas[own], chances, own, 1 / areas[own]))
        return rows

    def effective_area(self) -> pd.DataFrame:
        """By session: the area that, fully counted, would hold as many animals as the survey expects to detect."""
        x, likelihood = self.maximum.x, self.likelihood

        def areas(x: Array) -> Array:
            return likelihood.session_detection(self.kernel, self.kernel_part(x)) * [
                mask.area for mask in likelihood.masks
            ]

        errors = [self.maximum.standard_error(gradient) for gradient in jacobian(areas, x)]
        rows = zip(
            likelihood.survey.sessions, areas(x) / self.unit.size, np.divide(errors, self.unit.size), strict=True
        )
        estimates = [Estimate.positive(session.name, area, se, self.unit.label) for session, area, se in rows]
        return self._table(estimates, "lognormal", 0.95).rename_axis("session")

    def comparison_key(self) -> dict[str, Any]:
        return self.model.comparison_key() | {"likelihoods": self.kind}

    def state(self) -> dict[str, Any]:
        return super().state() | {"likelihood": self.kind}

    @cached_property
    def full(self) -> "SECRFit":
        """The same fit by the full likelihood."""
        return SECRFit(self.model, self.likelihood, "full", self.unit, start=self.maximum.x)

    def _profiled(self) -> list[str]:
        # The two likelihoods have the same maximum, so the full one can supply the profile of D.
        derived = self.kind == "conditional" and not self.likelihood.design.has_animal_covariates
        return super()._profiled() + ["D"] * derived

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        if name == "D" and self.kind == "conditional" and name in self._profiled():
            return self.full.profile_interval(name, level)
        return super().profile_interval(name, level)

    def predict(self, values: Any = None, **options: Any) -> pd.DataFrame:
        return self.model.predict(self, values, **options)

    def density_surface(self, **options: Any) -> pd.DataFrame:
        return self.model.density_surface(self, **options)

    def abundance(self, region: Any = None, **options: Any) -> pd.DataFrame:
        return self.model.abundance(self, region, **options)

    def predictive_check(self, replicates: int = 500, random_seed: Any = None) -> Any:
        return self.model.predictive_check(self, replicates, random_seed)

    def locations(self, **options: Any) -> pd.DataFrame:
        return self.model.locations(self, **options)

    def animal_density(self, call_rate: Any, se: float | None = None, **options: Any) -> pd.DataFrame:
        return self.model.animal_density(self, call_rate, se, **options)

    def association_sensitivity(self, **options: Any) -> pd.DataFrame:
        return self.model.association_sensitivity(self, **options)

    def plot_density(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_density(self, ax, **options)

    def plot_detection(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_detection(self, ax, **options)

    def plot_contours(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_contours(self, ax, **options)

    def plot_locations(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_locations(self, ax, **options)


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
        raise FitError(reason)
