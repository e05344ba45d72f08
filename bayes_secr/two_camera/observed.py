"""The two-camera likelihood, for users' own PyMC models."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.observed import (
    Axis,
    By,
    Parameter,
    TermsOp,
    add_dimension,
    laid_out,
    simulated,
    varying_axes,
)
from bayes_secr.two_camera.availability import PARAMETERS, WITH_P2
from bayes_secr.two_camera.by_piece import PieceLikelihood
from bayes_secr.two_camera.model import TwoCamera
from bayes_secr.two_camera.pieces import Pieces

type Tensor = pt.TensorVariable


def CameraDetections(
    name: str,
    model: TwoCamera,
    *,
    by: By | None = None,
    D: Parameter | None = None,
    gamma: Parameter | None = None,
    sigma: Parameter | None = None,
    dive_cycle: Parameter | None = None,
    p: Parameter | None = None,
    p2: Parameter | None = None,
) -> Tensor:
    """Add the detections of a two-camera survey to the current PyMC model, with their pairings summed out.

    The flight is cut into independent pieces, at gaps that no pair of detections could span. Two observed variables are
    added, each with one log-likelihood term a piece. Together they equal the log-likelihood of `TwoCamera`.

    - `name + "_n"` is the number of detections, by piece and camera.
    - `name` is their positions in km given those numbers, by piece, camera and slot. Spare slots hold NaN.

    Parameters
    ----------
    name : str
    model : TwoCamera
        It supplies the data, the aircraft, the unit of area and `max_move`. Its formulas and priors add nothing to the
        graph. Give it a `max_move` if your own model allows larger moves than its fit suggests.
    by : dict, optional
        What each parameter that is not a scalar varies by: "stretch" or "transect", in the order of
        `model.flight.stretches`.
    D, gamma, sigma, dive_cycle, p : number or tensor
        As for `TwoCamera`. One that the model fixes may be left out. An impossible value gives minus infinity.
    p2 : number or tensor, optional
        Camera 2's own chance of detection, which makes p camera 1's. It is needed if the model estimates p2.

    Returns
    -------
    tensor
        The observed variable `name`.

    Examples
    --------
    >>> plane = {"length": 300, "lag": 100, "half_width": 0.125, "speed": 0.05, "dive_cycle": 110}
    >>> survey = TwoCamera.simulate({"D": 1.5, "gamma": 0.6, "sigma": 0.01}, 1, **plane)
    >>> with pm.Model():
    ...     seen = CameraDetections("seen", survey, D=pm.LogNormal("D"), gamma=pm.Beta("gamma", 2, 2), sigma=0.01)
    """
    if not isinstance(model, TwoCamera):
        raise InputError(f"CameraDetections takes a TwoCamera, which reads the data, not {type(model).__name__}.")
    given = {"D": D, "gamma": gamma, "sigma": sigma, "dive_cycle": dive_cycle, "p": p, "p2": p2}
    parameters: dict[str, Parameter] = {**model.fixed, **{key: item for key, item in given.items() if item is not None}}
    names = WITH_P2 if model.design.has_p2 or p2 is not None else PARAMETERS
    if absent := [key for key in names if key not in parameters]:
        raise InputError(f"CameraDetections needs {' and '.join(absent)}, which the model does not fix.")
    pieces = Pieces(model.flight, model.max_move)
    values = _by_cell(model, pieces, {key: parameters[key] for key in names}, by)
    likelihood = PieceLikelihood(pieces, model.aircraft, model.max_move)
    dims = (add_dimension(name, "piece", pieces.labels), add_dimension(name, "camera", [1, 2]))
    slots = add_dimension(name, "slot", np.arange(likelihood.positions.shape[2]))
    pm.CustomDist(
        f"{name}_n",
        values,
        dist=lambda values, size: simulated(likelihood.draw_counts, values, likelihood.counts),
        logp=_logp(likelihood.count_terms, pieces),
        signature="(cell,parameter)->(camera)",
        observed=likelihood.counts,
        dims=dims,
    )
    return pm.CustomDist(
        name,
        values,
        dist=lambda values, size: simulated(likelihood.draw_positions, values, likelihood.positions),
        logp=_logp(likelihood.position_terms, pieces),
        signature="(cell,parameter)->(camera,slot)",
        # PyMC would impute the NaNs of an array, but takes a tensor as it is.
        observed=pt.constant(likelihood.positions),
        dims=(*dims, slots),
    )


def _by_cell(model: TwoCamera, pieces: Pieces, parameters: dict[str, Parameter], by: By | None) -> Tensor:
    """The kernel's matrix, by cell and parameter, with D by km²."""
    transect, names = pd.factorize(model.flight.stretches["transect"])
    axes = {"stretch": Axis(len(transect), pieces.stretch), "transect": Axis(len(names), transect[pieces.stretch])}
    along = varying_axes(by, list(parameters))
    columns = {key: laid_out(key, parameters[key], along[key], axes) for key in parameters}
    columns["D"] = columns["D"] / np.float64(model.unit.size)
    return pt.stack([pt.broadcast_to(column, pieces.stretch.shape) for column in columns.values()], axis=1)


def _logp(kernel: Callable[[Array, Array], tuple[Array, Array]], pieces: Pieces) -> Callable[[Tensor, Tensor], Tensor]:
    op = TermsOp(kernel, pieces.piece)
    return lambda value, values: op(value, values)[0]
