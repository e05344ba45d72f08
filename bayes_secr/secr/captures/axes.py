"""What a user's parameters vary by, checked against their shapes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.observed import Parameter, shape_of
from bayes_secr.secr.captures.setting import Setting
from bayes_secr.secr.data.covariates import RESPONSES

DETECTION_AXES = ("session", "occasion", "detector", "class", *RESPONSES)
# The user names these "detector" and "cell" too. They have the sessions' tables end to end.
ALL_DETECTORS = "detector of any session"
ALL_CELLS = "cell of any session"


@dataclass(frozen=True)
class Varying:
    """A parameter, with a name for each of its tensor's axes."""

    tensor: pt.TensorVariable
    axes: tuple[str, ...]

    def at(self, places: Mapping[str, Array]) -> pt.TensorVariable:
        """Pick out values, given their place along each axis. A scalar stays one."""
        if not self.axes:
            return self.tensor
        shape = self.tensor.type.shape
        flat = np.ravel_multi_index([places[axis] for axis in self.axes], shape)
        is_in_order = np.array_equal(flat, np.arange(np.prod(shape)))
        return self.tensor.ravel() if is_in_order else self.tensor.ravel()[flat]


def checked_parameter(
    name: str, value: Parameter, along: Sequence[str], allowed: Collection[str], setting: Setting
) -> Varying:
    """Check a parameter against the axes that `by` gives it.

    Parameters
    ----------
    name : str
    value : number, array or tensor
    along : list of str
        What the user says that it varies by.
    allowed : list of str
        What it may vary by.
    setting : Setting

    Returns
    -------
    Varying
    """
    _check_axes(name, along, allowed)
    try:
        tensor = value if isinstance(value, pt.TensorVariable) else pt.constant(np.array(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, an array or a tensor, not {value!r}.") from None
    if tensor.ndim and not along:
        remedy = f", or `by` must say what it varies by: {', '.join(allowed)}" if allowed else ""
        raise InputError(f"{name} must be a scalar{remedy}.")
    if tensor.ndim != len(along):
        raise InputError(
            f"{name} varies by {' and '.join(along)}, so it needs an axis for each, but has {tensor.ndim}."
        )
    if not along:
        return Varying(tensor.astype("float64"), ())
    shape = shape_of(tensor)
    axes = tuple(
        _axis_of(name, axis, size, "session" in along, setting) for axis, size in zip(along, shape, strict=True)
    )
    return Varying(pt.specify_shape(tensor.astype("float64"), shape), axes)


def _check_axes(name: str, along: Sequence[str], allowed: Collection[str]) -> None:
    if "animal" in along:
        raise InputError(
            f"{name} cannot vary by animal, because the animals that were never detected would have no value. "
            "Let detection vary by 'class', or give each group of animals a `Captures` of its own."
        )
    for axis in along:
        if axis not in allowed:
            choices = f"It can vary by {', '.join(allowed)}." if allowed else "It must be a scalar."
            raise InputError(f"{name} cannot vary by {axis!r}. {choices}")
    if len(set(along)) < len(along):
        raise InputError(f"`by` names the same axis twice for {name}.")


def _axis_of(name: str, axis: str, size: int, is_by_session: bool, setting: Setting) -> str:
    """The axis that has this length."""
    sessions = setting.survey.sessions
    if axis == "detector":
        tables = [session.detector_xy for session in sessions]
    elif axis == "cell":
        tables = [mask.xy for mask in setting.given_masks]
    else:
        sizes = {"session": len(sessions), "occasion": max(session.occasions for session in sessions)}
        if size != (needed := sizes.get(axis, 2)):
            raise InputError(f"{name} needs {needed} values along {axis!r}, but has {size}.")
        return axis

    lengths = [len(table) for table in tables]
    if is_by_session:
        if len(set(lengths)) > 1:
            raise InputError(
                f"The sessions differ in their numbers of {axis}s, so let {name} vary by {axis!r} alone, with the "
                f"sessions' {sum(lengths):,} {axis}s end to end."
            )
        choices = {lengths[0]: (axis, f"one for each {axis}")}
    else:
        choices = {}
        if all(np.array_equal(table, tables[0]) for table in tables):
            choices[lengths[0]] = (axis, f"one for each {axis}")
        if len(tables) > 1:
            joined = ALL_DETECTORS if axis == "detector" else ALL_CELLS
            choices[sum(lengths)] = (joined, f"the sessions' {axis}s end to end")
    if size not in choices:
        wanted = " or ".join(f"{length:,} ({meaning})" for length, (_, meaning) in choices.items())
        raise InputError(f"{name} has {size:,} values along {axis!r}, but needs {wanted}.")
    return choices[size][0]
