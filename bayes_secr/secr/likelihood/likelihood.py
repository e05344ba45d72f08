"""The SECR likelihoods. All of them are simple functions of the kernel's four totals."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.secr.kernel.call_planning import allocate_sound, normalising_constants
from bayes_secr.secr.kernel.compiled.calls import call_cell_values, evaluate_calls
from bayes_secr.secr.kernel.compiled.evaluate import ALL_STAGES, COMBINE, FIELDS, PREPARE, ROWS, cell_values, evaluate
from bayes_secr.secr.kernel.compiled.plan import CONDITIONED, EXPECTED, MASS, OBSERVED, Workspace, allocate
from bayes_secr.secr.kernel.planning import Planned, build_plan
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.space.mask import Mask

# Pairs and tiles that add less than this share are left out. Finite differences need the tighter cut.
FITTING_TOLERANCE, SAMPLING_TOLERANCE = 1e-10, 1e-7
_WORTH_THREADS_SECONDS = 1e-3


class Kernel:
    """The kernel with its memory. The results are the same for any number of workers.

    Each calling thread has a workspace of its own, so chains and fits may share a kernel and still run in parallel.
    """

    def __init__(self, planned: Planned, tolerance: float = FITTING_TOLERANCE, workers: int = 1) -> None:
        self.planned, self.tolerance, self.workers = planned, tolerance, workers
        self._log_tolerance, self._seconds = math.log(tolerance), math.inf if workers > 1 else 0.0
        # Not `threading.local`, which is emptied between calls on threads that Python did not start, such as nutpie's.
        self._by_thread: dict[int, list[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.planned, self.tolerance, self.workers)

    @property
    def _arrays(self) -> list[Any]:
        """This thread's leading arguments of the compiled functions."""
        thread = threading.get_ident()
        if thread not in self._by_thread:
            plan, sound = self.planned.plan, self.planned.sound
            arrays: list[Any] = [plan, allocate(plan, self.workers)]
            if sound is not None:
                arrays += [sound, allocate_sound(plan, sound, self.workers), None]
            self._by_thread[thread] = arrays
        return self._by_thread[thread]

    @property
    def work(self) -> Workspace:
        return self._arrays[1]

    def __call__(self, coefficients: Array) -> Array:
        """The totals, each followed by its gradient. This thread's next call overwrites them."""
        arrays = self._arrays
        work, function = arrays[1], evaluate
        if self.planned.sound is not None:
            arrays[-1], function = normalising_constants(self.planned.sound, coefficients), evaluate_calls
        run = partial(function, *arrays, coefficients, self._log_tolerance)
        if self.workers == 1:
            run(ALL_STAGES, 0, 1)
        elif work.clock[0] < 3 or self._seconds < _WORTH_THREADS_SECONDS:
            start = time.perf_counter()
            run(ALL_STAGES, 0, 1)
            self._seconds = min(self._seconds, time.perf_counter() - start)
        else:
            self._in_parallel(run)
        return work.totals

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.workers - 1)

    def _in_parallel(self, run: Callable[[int, int, int], None]) -> None:
        run(PREPARE, 0, 1)
        for stage in (FIELDS, ROWS):
            others = [self._pool.submit(run, stage, worker, self.workers) for worker in range(1, self.workers)]
            try:
                run(stage, 0, self.workers)
            finally:
                for other in others:
                    other.result()
        run(COMBINE, 0, 1)

    def by_cell(self, rows: Array) -> Array:
        """After a call: for each row, by position, the posterior of an animal's location, or else 1 - p.(x)."""
        out = np.empty((len(rows), self.work.integrand.shape[1]))
        function = cell_values if self.planned.sound is None else call_cell_values
        function(*self._arrays, np.asarray(rows, dtype=np.int64), self._log_tolerance, out)
        return out


class Likelihood:
    """A design on particular masks. Its coefficients are those of detection, relative density, acoustic data and the classes."""

    def __init__(self, design: DetectionDesign, density: DensityDesign, masks: Sequence[Mask]) -> None:
        self.design, self.density, self.masks, self.survey = design, density, list(masks), design.survey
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

    @property
    def is_basic(self) -> bool:
        """Whether every animal has the same detection function and the same prior for its location."""
        return not (
            self.design.used or self.design.n_classes > 1 or self.density.coefficients or self.design.is_acoustic
        )

    @cached_property
    def planned(self) -> Planned:
        return build_plan(self.design, self.density, self.masks)

    def kernel(self, tolerance: float = FITTING_TOLERANCE, workers: int = 1) -> Kernel:
        return Kernel(self.planned, tolerance, workers)

    @cached_property
    def log_repeats(self) -> float:
        return sum(session.log_repeats for session in self.survey.sessions)

    @cached_property
    def log_orders(self) -> float:
        return sum(math.lgamma(session.n_animals + 1) for session in self.survey.sessions)

    def session_masses(self, x: Array) -> Array:
        """For a row a draw, each session's integral of relative density."""
        masses = []
        for index, mask in enumerate(self.masks):
            surface, level = self.density.split(index, mask)
            slopes, shifts = np.split(x[:, self.density_part], [self.density.n_surface], axis=1)
            parts = np.array_split(slopes, 1 + len(x) * len(mask) // 2_000_000) if surface.shape[1] else []
            cells = np.concatenate([np.exp(part @ surface.T).sum(axis=1) for part in parts]) if parts else len(mask)
            masses.append(cells * self.cell_weights[index] * np.exp(shifts @ level))
        return np.column_stack(masses)

    def session_detection(self, kernel: Kernel, x: Array) -> Array:
        """In each session, the chance that an animal somewhere in the mask is detected."""
        kernel(x)
        integrals = np.exp(kernel.work.unit_values[:, 0])
        pairs = zip(self.planned.own_naive_units, self.planned.naive_units, strict=True)
        # Among detected animals, it is the harmonic mean that matches the population's.
        means = [1 / np.mean(1 / integrals[own]) if len(own) else integrals[usual] for own, usual in pairs]
        return means / self.session_masses(x[None])[0]

    def conditional(self, kernel: Kernel) -> Objective:
        constant = self.log_orders - self.log_repeats

        def loglik(x: Array) -> tuple[float, Array]:
            totals = kernel(x)
            result = totals[OBSERVED] - totals[CONDITIONED]
            return result[0] + constant, result[1:]

        return loglik

    def full(self, kernel: Kernel, unit_area: float = 1.0) -> Objective:
        """The first coefficient is the log of the mean density, in animals per `unit_area`."""
        log_area = math.log(self.area / unit_area)
        return self._with_abundance(kernel, log_area, 0.0, -self.log_repeats)

    def augmented(self, kernel: Kernel, size: int) -> Objective:
        """The first coefficient is the logit of psi, the chance that each of `size` possible animals exists."""
        orders = math.lgamma(size + 1) - math.lgamma(size - self.n + 1)
        return self._with_abundance(kernel, 0.0, float(size), orders - self.log_repeats)

    def _with_abundance(self, kernel: Kernel, shift: float, size: float, constant: float) -> Objective:
        n = float(self.n)

        def loglik(x: Array) -> tuple[float, Array]:
            gradient = np.zeros(len(x))
            return _add_abundance(kernel(x[1:]), x, shift, n, size, gradient) + constant, gradient

        return loglik


@compiled(error_model="numpy")
def _add_abundance(totals: Array, x: Array, shift: float, n: float, size: float, gradient: Array) -> float:
    """The augmented log-likelihood, or with a `size` of 0 the full one, where x[0] + shift is log expected N."""
    mass = totals[MASS, 0]
    rate = 1.0 / (1.0 + math.exp(-x[0])) if size else math.exp(x[0] + shift)
    detected = rate * totals[EXPECTED, 0] / mass
    if not (0 < mass < math.inf and detected < (1 if size else math.inf)):
        return -math.inf
    log_unseen = (size - n) * math.log1p(-detected) if size else -detected
    pressure = (size - n) / (1.0 - detected) if size else 1.0  # minus its derivative by `detected`
    gradient[0] = (n - pressure * detected) * (1.0 - rate if size else 1.0)
    for column in range(1, len(gradient)):
        through_mass = (pressure * detected - n) * totals[MASS, column] - pressure * rate * totals[EXPECTED, column]
        gradient[column] = totals[OBSERVED, column] + through_mass / mass
    return totals[OBSERVED, 0] + n * math.log(rate / mass) + log_unseen


def mean_detection(totals: Array) -> float:
    """The chance that an animal somewhere in the masks is detected."""
    return float(totals[EXPECTED, 0] / totals[MASS, 0])
