"""From a model's coefficients to the kernel's inputs, and the kernel's gradient back to the coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.secr.kernel.interface import Inputs
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.space.mask import Mask

_IDENTITY, _LOG, _LOGIT = range(3)
_LARGEST_LOG = 700.0
_LINK_CODES = {"identity": _IDENTITY, "log": _LOG, "logit": _LOGIT}


@dataclass(frozen=True)
class DensityColumns:
    """The design of log density and of the second class's share, with what sessions have in common stored once."""

    levels: Array  # by session
    level_columns: Array  # by level
    class_columns: Array  # by level, with an offset last
    surfaces: Array | None  # by session
    surface_columns: Array  # by cell, with the surfaces end to end

    @classmethod
    def of(cls, design: DetectionDesign, density: DensityDesign, masks: Sequence[Mask]) -> "DensityColumns":
        level_numbers: dict[tuple[tuple[float, ...], tuple[float, ...]], int] = {}
        surface_numbers: dict[tuple[int, bytes], int] = {}
        levels = []
        surfaces = []
        blocks: list[Array] = []
        for index, mask in enumerate(masks):
            surface, level = density.split(index, mask)
            levels.append(level_numbers.setdefault((tuple(level), tuple(design.class_row(index))), len(level_numbers)))
            surfaces.append(surface_numbers.setdefault((id(mask), surface.tobytes()), len(surface_numbers)))
            if surfaces[-1] == len(blocks):
                blocks.append(surface)
        return cls(
            levels=np.array(levels),
            level_columns=np.array([level for level, _ in level_numbers]),
            class_columns=np.array([share for _, share in level_numbers]),
            surfaces=np.array(surfaces) if density.n_surface else None,
            surface_columns=np.concatenate(blocks) if density.n_surface else np.zeros((0, 0)),
        )


class InputMap:
    """The coefficients are those of detection, the density surface, its level, acoustic data and the classes."""

    def __init__(self, design: DetectionDesign, columns: DensityColumns, curve_keys: Array) -> None:
        self.columns = columns
        self.has_classes = design.n_classes > 1
        self._animal_part = design.animal_part if design.animal_effects else None
        n_detection, n_surface = len(design.coefficients), columns.surface_columns.shape[1]
        self.surface_part = slice(n_detection, n_detection + n_surface)
        self.level_part = slice(self.surface_part.stop, self.surface_part.stop + columns.level_columns.shape[1])
        first_class = self.level_part.stop + len(design.extra_coefficients)
        self.class_part = slice(first_class, first_class + len(design.class_coefficients))
        self._curves_shape = (len(curve_keys), len(design.parameters))
        self._n_curve_values = math.prod(self._curves_shape)
        self._varies_by_level = self.has_classes or columns.level_columns.shape[1] > 0
        self._node_shares = np.tile(design.animal_effects.weights, (len(columns.level_columns), 1))
        self._flat_levels = np.log(self._node_shares)
        self._no_surface = np.zeros(0)

        # The curves' parameters and the extras are each the inverse link of a few coefficients, so one sparse matrix serves.
        curve_design = design.curve_columns(curve_keys)
        curves, coefficients = np.nonzero(curve_design)
        factors = curve_design[curves, coefficients].tolist()
        targets = (curves * len(design.parameters) + design.parameter_of[coefficients]).tolist()
        sources = coefficients.tolist()
        offsets = np.tile(design.offsets, len(curve_keys)).tolist()
        links = [_LINK_CODES[item.link] for item in design.parameters] * len(curve_keys)
        for item in design.acoustics.parameters() if design.is_acoustic else ():
            if item in design.extra_coefficients:
                targets.append(len(offsets))
                sources.append(self.level_part.stop + design.extra_coefficients.index(item))
                factors.append(1.0)
            offsets.append(float(item.linked(design.fixed[item.name])) if item and item.name in design.fixed else 0.0)
            links.append(_LINK_CODES[item.link] if item else _IDENTITY)
        if design.landscape:  # The extras are then the cells' log costs.
            costs = design.landscape.columns
            cells, slopes = np.nonzero(costs)
            targets += (len(offsets) + cells).tolist()
            sources += (self.level_part.stop + slopes).tolist()
            factors += costs[cells, slopes].tolist()
            offsets += [0.0] * len(costs)
            links += [_IDENTITY] * len(costs)
        self._entries = np.array([targets, sources], dtype=np.int64).reshape(2, -1)
        self._factors = np.array(factors, dtype=float)
        self._offsets = np.array(offsets, dtype=float)
        self._links = np.array(links, dtype=np.int64)

    def class_shares(self, x: Array) -> Array:
        """By level and the kernel's class."""
        if not self.has_classes:
            return self._node_shares
        by_node = self._node_shares[:, :, None] * self._h2_shares(x)[:, None]
        return by_node.reshape(len(by_node), -1)

    def _h2_shares(self, x: Array) -> Array:
        logits = self.columns.class_columns @ np.append(x[self.class_part], 1.0)
        return special.expit(np.outer(logits, [-1, 1]))

    def _animal_sds(self, x: Array) -> Array:
        return np.exp(np.minimum(x[self._animal_part], _LARGEST_LOG))

    def inputs(self, x: Array) -> Inputs:
        if len(x) != self.class_part.stop:
            raise ValueError(f"Expected {self.class_part.stop} coefficients, not {len(x)}.")
        multiplied = x
        if self._animal_part:  # A node multiplies the SD itself, and not its log.
            multiplied = x.copy()
            multiplied[self._animal_part] = self._animal_sds(x)
        values = _apply_links(self._entries, self._factors, self._offsets, self._links, multiplied)
        log_density, log_levels = self._no_surface, self._flat_levels
        if self.columns.surfaces is not None:
            log_density = self.columns.surface_columns @ x[self.surface_part]
        if self._varies_by_level:
            log_shares = np.log(np.maximum(self.class_shares(x), 1e-300))
            log_levels = (self.columns.level_columns @ x[self.level_part])[:, None] + log_shares
        curves = values[: self._n_curve_values].reshape(self._curves_shape)
        return Inputs(curves, log_density, log_levels, values[self._n_curve_values :])

    def pull_back(self, x: Array, inputs: Inputs, slopes: Inputs) -> Array:
        """The gradient by the coefficients, from `slopes`, the gradient by the inputs that they gave."""
        arrays = (inputs.curves, slopes.curves, inputs.extras, slopes.extras)
        gradient = _pull_through_links(self._entries, self._factors, self._links, *arrays, len(x))
        if self._animal_part:
            gradient[self._animal_part] *= self._animal_sds(x)
        if self.columns.surfaces is not None:
            gradient[self.surface_part] = slopes.log_density @ self.columns.surface_columns
        if self._varies_by_level:
            by_level = slopes.log_levels.sum(axis=1)
            gradient[self.level_part] = by_level @ self.columns.level_columns
            if self.has_classes:
                by_logit = slopes.log_levels[:, 1::2].sum(axis=1) - by_level * self._h2_shares(x)[:, 1]
                gradient[self.class_part] = by_logit @ self.columns.class_columns[:, :-1]
        return gradient


@compiled(error_model="numpy")
def _apply_links(entries: Array, factors: Array, offsets: Array, links: Array, x: Array) -> Array:
    values = offsets.copy()
    for entry in range(len(factors)):
        values[entries[0, entry]] += factors[entry] * x[entries[1, entry]]
    for index in range(len(values)):
        if links[index] == _LOG:
            values[index] = math.exp(values[index])
        elif links[index] == _LOGIT:
            values[index] = 1.0 / (1.0 + math.exp(-values[index]))
    return values


@compiled(error_model="numpy")
def _pull_through_links(
    entries: Array,
    factors: Array,
    links: Array,
    curves: Array,
    by_curves: Array,
    extras: Array,
    by_extras: Array,
    size: int,
) -> Array:
    gradient = np.zeros(size)
    for entry in range(len(factors)):
        target = entries[0, entry]
        if target < curves.size:
            curve, parameter = divmod(target, curves.shape[1])
            value, slope = curves[curve, parameter], by_curves[curve, parameter]
        else:
            value, slope = extras[target - curves.size], by_extras[target - curves.size]
        if links[target] == _LOG:
            slope *= value
        elif links[target] == _LOGIT:
            slope *= value * (1.0 - value)
        gradient[entries[1, entry]] += factors[entry] * slope
    return gradient
