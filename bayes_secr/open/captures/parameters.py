"""From a user's tensors to the vector of `OpenCaptureLikelihood`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.observed import Axis, By, Parameter, laid_out, shape_of, varying_axes
from bayes_secr.open.captures.likelihood import OpenCaptureLikelihood
from bayes_secr.secr.captures.parameters import build_likelihood
from bayes_secr.secr.captures.setting import Setting

type Tensor = pt.TensorVariable

_RECRUITMENTS = ("growth", "f", "entry")


def build_open_likelihood(
    setting: Setting, intervals: Array, parameters: Mapping[str, Parameter], by: By | None
) -> tuple[OpenCaptureLikelihood, Tensor]:
    """Plan the likelihood that some parameters call for, and write its vector as a function of them."""
    curve = setting.curve
    if curve is None or curve.is_signal:
        raise InputError(
            "OpenCaptures needs a named curve that is not for signals. Name your own with `register_curve`."
        )
    along = varying_axes(by, parameters)
    _check_names(along, curve.parameters)

    def spread(name: str, axis: str, size: int) -> Tensor:
        value = laid_out(name, parameters[name], along[name], {axis: Axis(size, np.arange(size))})
        return pt.broadcast_to(value, (size,))

    mask, count = setting.masks[0], len(intervals)
    animals = spread("D_super", "cell", len(mask)) * (mask.area / len(mask) / setting.unit.size)
    phi = spread("phi", "interval", count)
    if "entry" in parameters:
        along["entry"] = along["entry"] or ("session",)
        entry = spread("entry", "session", count + 1)
    elif "growth" in parameters:
        entry = _entry_shares(phi, spread("growth", "interval", count), intervals)
    else:
        entry = _entry_shares(phi, phi + spread("f", "interval", count), intervals)
    move = spread("move", "interval", count) if "move" in parameters else pt.ones(count)
    # The closed likelihood also draws each session's captures, and would not say which of them killed.
    unharmed = tuple(replace(session, died=np.zeros_like(session.died)) for session in setting.survey.sessions)
    closed, head = build_likelihood(
        replace(setting, survey=replace(setting.survey, sessions=unharmed)),
        curve,
        {"D": 1.0} | {name: parameters[name] for name in curve.parameters},
        {name: along[name] for name in curve.parameters},
    )
    likelihood = OpenCaptureLikelihood(setting.survey, closed, shape_of(head)[0], "move" in parameters)
    survival = pt.switch(phi < 0, -1.0, phi**intervals)  # An even power must not make a negative phi look possible.
    return likelihood, pt.concatenate([head, animals, entry, survival, move])


def _check_names(along: Mapping[str, tuple[str, ...]], of_curve: tuple[str, ...]) -> None:
    needed = ["D_super", "phi", *of_curve]
    for name, axes in along.items():
        check_choice("parameter", name, [*needed, *_RECRUITMENTS, "move"])
        if {"class", "animal"} & set(axes):
            raise InputError(f"{name} cannot differ between animals. Give each group an `OpenCaptures` of its own.")
    if absent := [name for name in needed if name not in along]:
        raise InputError(f"OpenCaptures needs a value for {' and '.join(absent)}.")
    if sum(name in along for name in _RECRUITMENTS) != 1:
        raise InputError("OpenCaptures needs exactly one of growth, f and entry, to say how animals arrive.")


def _entry_shares(phi: Tensor, growth: Tensor, intervals: Array) -> Tensor:
    """As `dynamics.entry_shares`, for tensors of rates. A share is negative where growth is below survival."""
    sizes = pt.exp(pt.cumsum(intervals * pt.log(growth)))
    entering = pt.concatenate([pt.ones(1), (1 - (phi / growth) ** intervals) * sizes])
    return entering / entering.sum()
