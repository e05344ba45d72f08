"""Fitting SPLINTR in two stages, and carrying the first stage's error through the second."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.inference.ml.optimise import Maximum, jacobian, maximise
from bayes_secr.modelling.fit import Estimate, Fit
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.progress import progress
from bayes_secr.splintr.parameters import Parameters
from bayes_secr.splintr.sighting import Evaluation


def _maximise(laplace: Objective, parameters: Parameters, advance: Callable[[float], None]) -> Maximum:
    def objective(x: Array) -> tuple[float, Array]:
        advance(1)
        (value, gradient), (penalty, slopes) = laplace(x), parameters.penalty(x)
        return value + penalty, gradient + slopes

    return maximise(objective, [parameters.centre, parameters.centre - parameters.spread / 3])


def _root(maximum: Maximum) -> Array:
    """Times its transpose, the covariance. The weak priors bound every direction."""
    curvatures, directions = np.linalg.eigh(maximum.information)
    return directions / np.sqrt(np.maximum(curvatures, 0.05))


def _found[T](modes: T | None) -> T:
    if modes is None:
        raise FitError("A surface did not converge. Use fewer knots, or simpler formulas.")
    return modes


class SplintrFit(Fit):
    """`vector` holds the estimates in the joint likelihood's order. `root` times its transpose is their covariance."""

    vector: Array
    root: Array

    def __init__(self, model: Any, progressbar: bool = True, found: tuple[Maximum, Array, Array] | None = None) -> None:
        self.model = model
        maximum, self.vector, self.root = found or (self._search(progressbar), self.vector, self.root)
        super().__init__(model, model.coefficients, self._no_profile, maximum, len(model.survey.sightings), "SPLINTR")

    def _search(self, progressbar: bool) -> Maximum:

        model, joint = self.model, self.model.joint
        self.vector, self.root = np.zeros(joint.length), np.zeros((joint.length, joint.length + 1))
        with (
            progress("Fitting, evaluations", None, progressbar) as advance,
            one_blas_thread(),
            np.errstate(all="ignore"),
        ):
            first = self._fit_sightings(advance)
            offset = joint.offset(self.vector)
            second = _maximise(
                lambda x: model.density_model.laplace(x, offset), model.density_model.parameters, advance
            )
            self._carry_through(second, offset)
        stages = (model.sighting_model.parameters, first), (model.density_model.parameters, second)
        value = sum(found.value - parameters.penalty(found.x)[0] for parameters, found in stages)
        return Maximum(
            np.append(first.x, second.x),
            value,
            block_diag(first.information, second.information),
            first.converged and second.converged,
        )

    def _fit_sightings(self, advance: Callable[[float], None]) -> Maximum:
        model, joint = self.model.sighting_model, self.model.joint
        maximum = _maximise(model.laplace, model.parameters, advance)

        def effects(x: Array) -> Array:
            return np.concatenate([mode.effects for mode in _found(model.modes(Evaluation(model, x)))])

        # The Z-change's overdispersion comes last, and has no place in the joint vector but the last column of `root`.
        root, shared = _root(maximum), joint.of_sighting.stop
        columns, own = (
            [*range(shared), -1][: len(root)],
            slice(joint.size_effects[0].start, joint.size_effects[-1].stop),
        )
        self.vector[:shared], self.root[:shared, columns] = maximum.x[:shared], root[:shared]
        self.root[own, columns] = jacobian(effects, maximum.x) @ root
        for mode, own in zip(_found(model.modes(Evaluation(model, maximum.x))), joint.size_effects, strict=True):
            self.vector[own], self.root[own, own] = mode.effects, mode.root
        return maximum

    def _carry_through(self, maximum: Maximum, offset: Array) -> None:
        """Each density surface has its own error, and moves with its smoothing, its clustering and the strip widths."""
        model, joint, vector = self.model.density_model, self.model.joint, self.vector
        vector[joint.of_density], self.root[joint.of_density, joint.of_density] = maximum.x, _root(maximum)
        by_own = jacobian(
            lambda x: np.concatenate([mode.effects for mode in _found(model.modes(x, offset))]), maximum.x
        )
        self.root[joint.density_effects[0].start :] = by_own @ self.root[joint.of_density]
        by_sighting = jacobian(lambda x: joint.offset(np.append(x, vector[len(x) :])), vector[joint.of_sighting])
        links = model.unpack(maximum.x)[1]
        for year, (mode, own) in enumerate(
            zip(_found(model.modes(maximum.x, offset)), joint.density_effects, strict=True)
        ):
            design = model.designs[year]
            by_offset = -mode.solve(model.counts(year, offset, links, design @ mode.effects).curvature(design).T)
            self.root[own] += by_offset @ by_sighting[model.rows[year]] @ self.root[joint.of_sighting]
            self.root[own] += (
                by_offset @ joint.offset_by_size_effects(vector, year) @ self.root[joint.size_effects[year]]
            )
            vector[own], self.root[own, own] = mode.effects, mode.root

    @staticmethod
    def _no_profile(x: Array) -> tuple[float, Array]:
        raise FitError("SPLINTR is fitted in two stages, so it has no profile likelihood. Use the posterior.")

    def state(self) -> dict[str, Any]:
        return super().state() | {"vector": self.vector, "root": self.root}

    def check_value(self) -> float:
        return float(self.model.joint(self.vector)[0])

    def _profiled(self) -> list[str]:
        return []

    @property
    def title(self) -> str:
        return "SPLINTR by Laplace-approximate REML"

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        totals = self.abundance()
        rows = [
            Estimate.positive(f"N_{name}", row.estimate, row.se, totals.attrs["units"][name])
            for name, row in totals.iterrows()
        ]
        return self._table([*rows, *self.estimates()], interval, level)

    def abundance(self, region: Any = None, **options: Any) -> pd.DataFrame:
        return self.model.abundance(self, region, **options)

    def abundance_covariance(self, region: Any = None, **options: Any) -> pd.DataFrame:
        return self.model.abundance_covariance(self, region, **options)

    def abundance_change(self, first: Any, second: Any, region: Any = None, **options: Any) -> pd.DataFrame:
        return self.model.abundance_change(self, first, second, region, **options)

    def density_surface(self, **options: Any) -> pd.DataFrame:
        return self.model.density_surface(self, **options)

    def strip_widths(self) -> pd.DataFrame:
        return self.model.strip_widths(self)

    def size_errors(self, by: str = "true") -> pd.DataFrame:
        return self.model.size_errors(self, by)

    def expected_counts(self, by: Any = "year") -> pd.DataFrame:
        return self.model.expected_counts(self, by)

    def plot_density(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_density(self, ax, **options)

    def plot_detection(self, ax: Any = None) -> Any:
        return self.model.plot_detection(self, ax)

    def plot_distances(self, by: str = "platform") -> Any:
        return self.model.plot_distances(self, by)
