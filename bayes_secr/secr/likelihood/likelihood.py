"""The SECR likelihoods: conditional on the number detected, full, and augmented."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.secr.components.distances.euclidean import EUCLIDEAN
from bayes_secr.secr.kernel.choice import make_kernel
from bayes_secr.secr.kernel.interface import FITTING_TOLERANCE, Kernel
from bayes_secr.secr.kernel.structure import Structure
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.mapping import DensityColumns, InputMap
from bayes_secr.space.mask import Mask


class Likelihood:
    """A design on particular masks. Its coefficients are those of detection, relative density, acoustic data and the classes."""

    def __init__(self, design: DetectionDesign, density: DensityDesign, masks: Sequence[Mask]) -> None:
        self.design = design
        self.density = density
        self.masks = list(masks)
        self.survey = design.survey
        self.coefficients = [
            *design.coefficients,
            *density.coefficients,
            *design.extra_coefficients,
            *design.class_coefficients,
        ]
        self.density_part = slice(len(design.coefficients), len(design.coefficients) + len(density.coefficients))
        self.n = self.survey.n_animals
        # With durations, every area here is multiplied by its session's hours.
        self.cell_weights = np.array([mask.cell_area for mask in masks]) * design.hours
        self.session_areas = self.cell_weights * [len(mask) for mask in masks]
        self.area = float(self.session_areas.sum())
        self._kernels: dict[bool, tuple[Kernel, InputMap]] = {}

    @property
    def is_basic(self) -> bool:
        """Whether every animal has the same detection function and the same prior for its location."""
        return self.structure.is_plain and not (
            self.design.used or self.design.n_kernel_classes > 1 or self.density.coefficients or self.design.is_acoustic
        )

    @cached_property
    def _columns(self) -> DensityColumns:
        return DensityColumns.of(self.design, self.density, self.masks)

    @cached_property
    def structure(self) -> Structure:
        design, columns = self.design, self._columns
        return Structure(
            survey=self.survey,
            masks=self.masks,
            curve=design.function,
            grouping=design.grouping,
            levels=columns.levels,
            surfaces=columns.surfaces,
            acoustics=design.acoustics,
            is_peak_fixed=design.function.parameters[0] in design.fixed,
            distance=design.landscape.distance if design.landscape else EUCLIDEAN,
            telemetry=design.telemetry,
        )

    def kernel(self, tolerance: float = FITTING_TOLERANCE, workers: int = 1, *, histories: bool = True) -> Evaluator:
        """An evaluator with memory of its own. Without `histories` it gives only p.(x), more quickly."""
        if histories not in self._kernels:
            kernel = make_kernel(self.structure, histories)
            self._kernels[histories] = (kernel, InputMap(self.design, self._columns, kernel.curve_keys))
        kernel, mapping = self._kernels[histories]
        return Evaluator(kernel.tuned(tolerance, workers), mapping)

    @cached_property
    def log_repeats(self) -> float:
        return sum(session.log_repeats for session in self.survey.sessions)

    def log_constant(self, size: int | None) -> float:
        """The orders in which the histories could arise, among `size` possible animals.

        A `size` of 0 is for the full likelihood, and None for the conditional one.
        """
        if size is None:
            return sum(math.lgamma(session.n_animals + 1) for session in self.survey.sessions) - self.log_repeats
        orders = math.lgamma(size + 1) - math.lgamma(size - self.n + 1) if size else 0.0
        return orders - self.log_repeats

    def session_masses(self, x: Array) -> Array:
        """For a row a draw, each session's integral of relative density."""
        columns = self._columns
        slopes, shifts = np.split(x[:, self.density_part], [self.density.n_surface], axis=1)
        areas = self.session_areas
        if columns.surfaces is not None:
            starts = self.structure.surface_starts
            parts = np.array_split(slopes, 1 + len(x) * starts[-1] // 2_000_000)
            sums = [np.add.reduceat(np.exp(part @ columns.surface_columns.T), starts[:-1], axis=1) for part in parts]
            areas = np.concatenate(sums)[:, columns.surfaces] * self.cell_weights
        return areas * np.exp(shifts @ columns.level_columns.T)[:, columns.levels]

    def relative_density(self, session: int, x: Array) -> Array:
        """By cell of a session's own mask, as `DensityDesign.relative` gives it, from the columns already made."""
        columns = self._columns
        slopes, shifts = np.split(x[self.density_part], [self.density.n_surface])
        logs = np.full(len(self.masks[session]), columns.level_columns[columns.levels[session]] @ shifts)
        if columns.surfaces is not None:
            start = self.structure.surface_starts[columns.surfaces[session]]
            logs += columns.surface_columns[start : start + len(logs)] @ slopes
        return np.exp(logs)

    def session_detection(self, evaluator: Evaluator, x: Array) -> Array:
        """In each session, the chance that an animal somewhere in the mask is detected."""
        integrals = np.exp(evaluator(x).detected)
        pairs = zip(self.structure.animal_populations, self.structure.session_populations, strict=True)
        # Among detected animals, it is the harmonic mean that matches the population's.
        means = [1 / np.mean(1 / integrals[own]) if len(own) else integrals[usual] for own, usual in pairs]
        return means / self.session_masses(x[None])[0]

    def conditional(self, evaluator: Evaluator) -> Objective:
        constant = self.log_constant(None)

        def loglik(x: Array) -> tuple[float, Array]:
            value, gradient = evaluator.conditional(x)
            return value + constant, gradient

        return loglik

    def full(self, evaluator: Evaluator, unit_area: float = 1.0) -> Objective:
        """The first coefficient is the log of the mean density, in animals per `unit_area`."""
        return self._with_abundance(evaluator, math.log(self.area / unit_area), 0)

    def augmented(self, evaluator: Evaluator, size: int) -> Objective:
        """The first coefficient is the logit of psi, the chance that each of `size` possible animals exists."""
        return self._with_abundance(evaluator, 0.0, size)

    def _with_abundance(self, evaluator: Evaluator, shift: float, size: int) -> Objective:
        constant = self.log_constant(size)

        def loglik(x: Array) -> tuple[float, Array]:
            value, gradient = evaluator.with_abundance(x, shift, float(size))
            return value + constant, gradient

        return loglik
