"""From a user's tensors to one vector, which holds the kernel's inputs on their natural scales."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.observed import By, Parameter, varying_axes
from bayes_secr.secr.captures.axes import ALL_CELLS, DETECTION_AXES, Varying, checked_parameter
from bayes_secr.secr.captures.curve_table import CurveTable
from bayes_secr.secr.captures.likelihood import CaptureLikelihood
from bayes_secr.secr.captures.setting import Detection, Setting
from bayes_secr.secr.kernel.structure import Structure

type Tensor = pt.TensorVariable


@dataclass(frozen=True)
class _Given:
    density: Varying
    pmix: Varying | None
    detection: dict[str, Varying]  # in the curve's order
    extras: dict[str, Varying]
    resistance: Varying | None

    @property
    def is_surface(self) -> bool:
        return bool({"cell", ALL_CELLS} & set(self.density.axes))


def build_likelihood(
    setting: Setting, detection: Detection, parameters: Mapping[str, Parameter], by: By | None
) -> tuple[CaptureLikelihood, Tensor]:
    """Plan the likelihood that some parameters call for.

    Parameters
    ----------
    setting : Setting
    detection, parameters, by
        As for `Captures`.

    Returns
    -------
    likelihood : CaptureLikelihood
    vector : tensor
        Its argument, as a function of the parameters.
    """
    function = detection if callable(detection) else None
    given = _checked(setting, function, parameters, by)
    axes = {axis for item in given.detection.values() for axis in item.axes}
    table = CurveTable(setting, axes, 1 if given.pmix is None else 2)
    structure = _structure(setting, given, table)
    likelihood = CaptureLikelihood(structure, table, gives_hazards="lambda0" in given.detection)
    places = table.places()
    values = {name: item.at(places) for name, item in given.detection.items()}
    if function is None:
        curves = pt.stack([pt.broadcast_to(value, (len(table),)) for value in values.values()], axis=1)
    else:
        curves = _tabulated(function, values, likelihood.kernel.nodes, len(table))
    parts = [curves.ravel(), *_surfaces(setting, given, structure), _levels(setting, given, structure).ravel()]
    if structure.is_acoustic:
        extras = [given.extras[item.name].tensor if item else np.float64(0) for item in setting.acoustics.parameters()]
        parts.append(pt.stack(extras))
    if given.resistance is not None:
        places = _cell_places(setting, range(len(setting.masks)))
        parts.append(pt.broadcast_to(pt.log(given.resistance.at(places)), places["cell"].shape))
    return likelihood, pt.concatenate(parts)


def _checked(
    setting: Setting, function: Callable[..., Tensor] | None, parameters: Mapping[str, Parameter], by: By | None
) -> _Given:
    along = varying_axes(by, parameters)
    extras = [item.name for item in setting.acoustics.parameters() if item]
    if setting.curve is None:
        names = [name for name in parameters if name not in ("D", "pmix")]
    else:
        names = list(setting.curve.parameters)
    needed = ["D", *names, *extras]
    if setting.distance.has_costs:
        needed.append("resistance")
        along["resistance"] = along.get("resistance") or ("cell",)
    elif "resistance" in parameters and "resistance" not in needed:
        raise InputError("`resistance` needs distance='least_cost'.")
    for name in parameters:
        check_choice("parameter", name, [*needed, "pmix"])
    if absent := [name for name in needed if name not in parameters]:
        raise InputError(f"Captures needs a value for {' and '.join(absent)}.")
    is_recorded = any((classes >= 0).any() for classes in setting.known_classes)
    if "pmix" not in parameters and (is_recorded or any("class" in along[name] for name in names)):
        raise InputError("With classes, Captures needs `pmix`, the share of animals that are in the second class.")
    if setting.telemetry and (others := [axis for axis in along["sigma"] if axis not in ("session", "class")]):
        raise InputError(f"A fix has no occasion or detector, so with telemetry sigma cannot vary by {others[0]!r}.")

    def checked(name: str, allowed: tuple[str, ...]) -> Varying:
        return checked_parameter(name, parameters[name], along[name], allowed, setting)

    return _Given(
        density=checked("D", ("session", "cell")),
        pmix=checked("pmix", ("session",)) if "pmix" in parameters else None,
        detection={name: checked(name, DETECTION_AXES) for name in names},
        extras={name: checked(name, ()) for name in extras},
        resistance=checked("resistance", ("session", "cell")) if setting.distance.has_costs else None,
    )


def _structure(setting: Setting, given: _Given, table: CurveTable) -> Structure:
    own = np.arange(len(setting.masks))
    shared = np.zeros_like(own)
    surfaces = None
    if given.is_surface:
        is_shared = given.density.axes == ("cell",) and all(mask is setting.masks[0] for mask in setting.masks)
        surfaces = shared if is_shared else own
    has_own_level = given.density.axes == ("session",) or (given.pmix is not None and given.pmix.axes == ("session",))
    return Structure(
        survey=setting.survey,
        masks=setting.masks,
        curve=setting.curve,
        grouping=table.grouping,
        levels=own if has_own_level else shared,
        surfaces=surfaces,
        acoustics=setting.acoustics,
        distance=setting.distance,
        telemetry=setting.telemetry,
    )


def _surfaces(setting: Setting, given: _Given, structure: Structure) -> list[Tensor]:
    """D by cell, with the surfaces end to end."""
    if structure.surfaces is None:
        return []
    return [given.density.at(_cell_places(setting, np.unique(structure.surfaces).tolist()))]


def _cell_places(setting: Setting, first_sessions: Sequence[int]) -> dict[str, Array]:
    """By axis, the place along it of each cell of the first few sessions."""
    cells = [setting.given_cells(session) for session in first_sessions]
    sessions = np.repeat(np.arange(len(cells)), [len(own) for own in cells])
    first_cells = np.cumsum([0, *map(len, setting.given_masks)])
    places = {"session": sessions, "cell": np.concatenate(cells)}
    return places | {ALL_CELLS: first_cells[sessions] + places["cell"]}


def _levels(setting: Setting, given: _Given, structure: Structure) -> Tensor:
    """By level and class: what turns the surface, or 1 if there is none, into animals per squared unit of length."""
    places = {"session": np.arange(structure.n_levels)}
    scale = np.full(structure.n_levels, 1 / setting.unit.size)
    levels = pt.constant(scale) if given.is_surface else given.density.at(places) * scale
    if given.pmix is None:
        return levels[:, None]
    pmix = given.pmix.at(places)
    return pt.stack([levels * (1 - pmix), levels * pmix], axis=1)


def _tabulated(function: Callable[..., Tensor], values: dict[str, Tensor], nodes: Array, n_curves: int) -> Tensor:
    """The function's values, by curve and node."""
    distances = nodes.copy()
    distances[0] = nodes[1] / 100  # At exactly 0, a power or a log of the distance has no gradient.
    arguments = {name: value[:, None] if value.ndim else value for name, value in values.items()}
    signature = inspect.signature(function)
    if "xp" in signature.parameters:
        arguments["xp"] = pt
    try:
        signature.bind(distances, **arguments)
    except TypeError as error:
        raise InputError(f"The curve takes {signature}, which does not match the parameters: {error}.") from None
    result = pt.as_tensor_variable(function(pt.constant(distances), **arguments))
    shape = (n_curves, len(nodes))
    sizes = zip(result.type.shape[::-1], shape[::-1], strict=False)
    if result.ndim > 2 or any(size not in (None, 1, needed) for size, needed in sizes):
        raise InputError("The curve must give one value for each distance. Name any axes of its parameters in `by`.")
    return pt.broadcast_to(result.astype("float64"), shape)
