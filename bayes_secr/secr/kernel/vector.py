"""The fast kernels: the compiled stages with their memory and threads."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numba
import numpy as np

from bayes_secr._types import Array
from bayes_secr.ranges import expand_ranges
from bayes_secr.secr.kernel.call_planning import allocate_sound, normalising_constants
from bayes_secr.secr.kernel.compiled import calls, evaluate, pieces
from bayes_secr.secr.kernel.compiled.plan import Workspace, allocate
from bayes_secr.secr.kernel.compiled.stages import BACKWARD, CELL_VALUES, FORWARD, GATHER, PARALLEL
from bayes_secr.secr.kernel.interface import FITTING_TOLERANCE, Inputs, Integrals, Kernel
from bayes_secr.secr.kernel.planning import Planned
from bayes_secr.secr.kernel.structure import Structure

_WORTH_THREADS_SECONDS = 1e-3
_TIMED_CALLS = 3
_CHECKED_CALLS = 200  # by when numba's checks of types have cost as much as doing without them will


@dataclass
class _Memory:
    """One calling thread's arrays."""

    work: Workspace
    arguments: tuple[Any, ...]  # the leading ones of the compiled function
    run: Callable[[int, int, int], None]  # that function, of the stages, the worker and the number of workers
    inputs: Inputs
    calls: int = 0
    has_unused_slopes: bool = False  # from a `forward` with weights that no `backward` followed


class VectorKernel(Kernel):
    """For the curves that are built in. Each calling thread has memory of its own, so chains run in parallel."""

    def __init__(
        self, structure: Structure, planned: Planned, tolerance: float = FITTING_TOLERANCE, workers: int = 1
    ) -> None:
        self.structure = structure
        self.planned = planned
        self.tolerance = tolerance
        self.workers = workers
        self.curve_keys = planned.curve_keys
        self.nodes = planned.nodes
        self._log_tolerance = math.log(tolerance)
        self._seconds: list[float] = []  # of the first calls, which show whether threads are worth their cost
        self._is_worth_threads = False
        # Not `threading.local`, which is emptied between calls on threads that Python did not start, such as nutpie's.
        self._by_thread: dict[int, _Memory] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.structure, self.planned, self.tolerance, self.workers)

    def tuned(self, tolerance: float = FITTING_TOLERANCE, workers: int = 1) -> "VectorKernel":
        return type(self)(self.structure, self.planned, tolerance, workers)

    _stages: Any = staticmethod(evaluate.run_stages)

    def _arguments(self, work: Workspace) -> tuple[Any, ...]:
        return (self.planned.plan, work)

    def _new_memory(self, inputs: Inputs) -> _Memory:
        work = allocate(self.planned.plan, self.workers)
        arguments = self._arguments(work)
        return _Memory(work, arguments, partial(self._stages, *arguments, self._log_tolerance), inputs)

    def _stop_checking_types(self, memory: _Memory) -> None:
        """The arguments never change, and checking their types on every call takes as long as a small survey's sums."""
        types = tuple(numba.typeof(item) for item in (*memory.arguments, self._log_tolerance, 0, 0, 1))
        memory.run = partial(self._stages.compile(types), *memory.arguments, self._log_tolerance)

    def _load(self, memory: _Memory, inputs: Inputs) -> None:
        memory.work.curve_values[:, : inputs.curves.shape[1]] = inputs.curves

    def _curve_gradient(self, memory: _Memory) -> Array:
        return memory.work.curve_gradient[:, : memory.inputs.curves.shape[1]].copy()

    def _extras_gradient(self, memory: _Memory) -> Array:
        return np.zeros(len(memory.inputs.extras))

    def forward(self, inputs: Inputs, animal_weights: Array | None = None) -> Integrals:
        memory = self._by_thread.get(threading.get_ident())
        if memory is None:
            memory = self._by_thread[threading.get_ident()] = self._new_memory(inputs)
        memory.calls += 1
        if memory.calls == _CHECKED_CALLS:
            self._stop_checking_types(memory)
        if memory.has_unused_slopes:
            self._clear_slopes(memory)
        work = memory.work
        memory.inputs = inputs
        memory.has_unused_slopes = animal_weights is not None
        # Copying checks the shapes, which the compiled code does not.
        self._load(memory, inputs)
        work.log_density[:] = inputs.log_density
        work.log_levels[:] = inputs.log_levels
        work.animal_weights[:] = 0.0 if animal_weights is None else animal_weights
        if self.workers > 1 and len(self._seconds) < _TIMED_CALLS:
            start = time.perf_counter()
            self._run(memory, FORWARD)
            self._seconds.append(time.perf_counter() - start)
            self._is_worth_threads = len(self._seconds) >= _TIMED_CALLS and min(self._seconds) >= _WORTH_THREADS_SECONDS
        else:
            self._run(memory, FORWARD)
        return Integrals(work.histories.copy(), work.detected.copy())

    def _clear_slopes(self, memory: _Memory) -> None:
        work = memory.work
        for slopes in (work.planes, work.curve_slopes, work.piece_slopes, work.row_weights):
            slopes.fill(0.0)

    def backward(self, population_weights: Array) -> Inputs:
        memory = self._by_thread[threading.get_ident()]
        work = memory.work
        work.population_weights[:] = population_weights
        memory.has_unused_slopes = True
        self._run(memory, BACKWARD)
        gradient = Inputs(
            self._curve_gradient(memory),
            work.density_gradient.copy(),
            work.level_gradient.copy(),
            self._extras_gradient(memory),
        )
        memory.has_unused_slopes = False
        return gradient

    def _run(self, memory: _Memory, stages: int) -> None:
        if not self._is_worth_threads:
            memory.run(stages, 0, 1)
            return
        for stage in (1 << bit for bit in range(GATHER.bit_length()) if stages >> bit & 1):
            workers = self.workers if stage & PARALLEL & self.planned.heavy_stages else 1
            others = [self._pool.submit(memory.run, stage, worker, workers) for worker in range(1, workers)]
            try:
                memory.run(stage, 0, workers)
            finally:
                for other in others:
                    other.result()

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.workers - 1)

    def _by_position(self, rows: Array) -> Array:
        """For each row, the posterior of an animal's location, or for a naive row 1 - p.(x)."""
        memory = self._by_thread[threading.get_ident()]
        out = np.zeros((len(rows), memory.work.integrand.shape[1]))
        work = memory.work._replace(wanted_rows=np.ascontiguousarray(rows, dtype=np.int64), cell_values=out)
        plan, _, *others = memory.arguments
        self._stages(plan, work, *others, self._log_tolerance, CELL_VALUES, 0, 1)
        return out

    def _rows_of(self, session: int, animals: Array) -> tuple[Array, Array, Array]:
        """The rows of some animals' histories: each one's animal, its number, and its share of that history."""
        planned = self.planned
        work = self._by_thread[threading.get_ident()].work
        units = planned.animal_units[session][animals]
        starts, stops = planned.plan.units["start"][units], planned.plan.units["stop"][units]
        owners, rows = expand_ranges(starts, stops - starts)
        return owners, rows, np.exp(work.row_values[rows] - work.unit_values[units[owners]])

    def class_chances(self, session: int, animals: Array) -> Array:
        owners, rows, shares = self._rows_of(session, animals)
        result = np.zeros((len(animals), self.structure.grouping.n_classes))
        np.add.at(result, (owners, self.planned.plan.rows["animal_class"][rows]), shares)
        return result

    def locations(self, session: int, animals: Array) -> Array:
        planned, structure = self.planned, self.structure
        result = np.zeros((len(animals), structure.grouping.n_classes, len(structure.masks[session])))
        owners, rows, shares = self._rows_of(session, animals)
        classes = planned.plan.rows["animal_class"][rows]
        for part in np.array_split(np.flatnonzero(shares > 1e-9), 1 + len(rows) * result.shape[-1] // 5_000_000):
            chances = planned.tilings[session].restore(self._by_position(rows[part])) * shares[part, None]
            for owner, kind, values in zip(owners[part], classes[part], chances, strict=True):
                result[owner, kind] += values
        return result

    def missed(self, population: int) -> Array:
        plan, structure = self.planned.plan, self.structure
        unit = plan.units[plan.population_units[population]]
        rows = plan.rows[unit["start"] : unit["stop"]]
        # A class has several rows if calls differ in depth or loudness, and each row's constant is its share.
        is_of_class = rows["animal_class"] == np.arange(structure.grouping.n_classes)[:, None]
        missed = is_of_class * np.exp(rows["log_constant"]) @ self._by_position(np.arange(unit["start"], unit["stop"]))
        return self.planned.tilings[structure.populations[population][0]].restore(missed)


class TabulatedKernel(VectorKernel):
    """For any other curve, which is read from a table of hazards at the kernel's nodes."""

    def _parameters(self, inputs: Inputs) -> dict[str, Array]:
        assert self.structure.curve is not None
        return {name: inputs.curves[:, [column]] for column, name in enumerate(self.structure.curve.parameters)}

    def _load(self, memory: _Memory, inputs: Inputs) -> None:
        work, curve = memory.work, self.structure.curve
        with np.errstate(all="ignore"):
            work.hazards[:] = inputs.curves if curve is None else curve.hazard(self.nodes, self._parameters(inputs))
        pieces.fit_pieces(work.hazards, work.pieces, work.curve_values)

    def _curve_gradient(self, memory: _Memory) -> Array:
        work, curve = memory.work, self.structure.curve
        by_node = pieces.node_gradient(work.hazards, work.piece_slopes)
        if curve is None:
            return by_node
        with np.errstate(all="ignore"):
            slopes = curve.hazard_slopes(self.nodes, self._parameters(memory.inputs))
        return np.column_stack([(by_node * slope).sum(axis=1) for slope in slopes])


class CallKernel(VectorKernel):
    """For calls with measurements: levels, arrival times, bearings and distances."""

    _stages: Any = staticmethod(calls.run_stages)

    def _arguments(self, work: Workspace) -> tuple[Any, ...]:
        plan, sound = self.planned.plan, self.planned.sound
        assert sound is not None
        return (plan, work, sound, allocate_sound(plan, sound, self.workers))

    def _load(self, memory: _Memory, inputs: Inputs) -> None:
        super()._load(memory, inputs)
        space = memory.arguments[-1]
        space.extras[:] = inputs.extras
        space.constants[:] = normalising_constants(inputs.extras)

    def _clear_slopes(self, memory: _Memory) -> None:
        super()._clear_slopes(memory)
        space = memory.arguments[-1]
        space.link_slopes.fill(0.0)
        space.extra_slopes.fill(0.0)

    def _extras_gradient(self, memory: _Memory) -> Array:
        return memory.arguments[-1].extras_gradient.copy()
