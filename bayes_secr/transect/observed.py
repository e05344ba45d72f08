"""The line-transect likelihood, for users' own PyMC models.

It is small enough to write in PyTensor, which then supplies the gradients, also for a user's own curve. An impossible
parameter is turned into NaN, which spreads to the terms that it touches and there becomes minus infinity.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.observed import Axis, By, Parameter, add_dimension, laid_out, varying_axes
from bayes_secr.transect.likelihood import CURVES
from bayes_secr.transect.model import LineTransect
from bayes_secr.transect.strata import Strata

type Tensor = pt.TensorVariable
type Curve = str | Callable[..., Tensor]

_OF_OBSERVERS = ("p", "p_slope")
_HISTORIES = np.array([[1, 0], [0, 1], [1, 1]])
_DRAW_STEPS = 500


def TransectDistances(
    name: str,
    model: LineTransect,
    detection: Curve | None = None,
    *,
    by: By | None = None,
    D: Parameter | None = None,
    **parameters: Parameter,
) -> Tensor:
    """Add the sightings of a line-transect survey to the current PyMC model.

    Up to three observed variables are added. The first two have one log-likelihood term a sighting, and together equal
    the log-likelihood of `LineTransect`.

    - `name` is each sighting's distance, given that it was seen.
    - `name + "_seen_by"`, with two observers, is who saw it: 1 or 0 by sighting and observer.
    - `name + "_n"`, if `D` is given, is the Poisson number of sightings on each transect.

    Parameters
    ----------
    name : str
    model : LineTransect
        It supplies the data, truncation, units and independence. Its formulas and priors add nothing to the graph.
        Points and bins are refused, and so are multipliers if `D` is given.
    detection : str or callable, optional
        By default the model's own curve. A function `g(d, **parameters)` of tensors gives the chance of seeing a school
        at distance d.
    by : dict, optional
        What each parameter that is not a scalar varies by: "sighting", "transect" or "stratum", in the order of
        `model.data.first`, `model.data.samples` or `model.strata`. `p` and `p_slope` may also vary by "observer", or by
        a tuple of that and one of the others.
    D : number or tensor, optional
        Schools by the model's unit of area. The chance of seeing an unseen school is then needed, so nothing may vary
        by sighting.
    **parameters : number or tensor
        The curve's, such as `sigma` and `z`. With two observers, also `p`, each one's chance on the line, and `p_slope`,
        the slope of its logit on distance. With full independence those two alone. An impossible value gives minus
        infinity.

    Returns
    -------
    tensor
        The observed variable `name`.

    Examples
    --------
    >>> import pandas as pd
    >>> survey = LineTransect(pd.DataFrame({"distance": [0.1, 0.25, 0.4, 0.05]}), truncation=1)
    >>> with pm.Model():
    ...     seen = TransectDistances("seen", survey, sigma=pm.LogNormal("sigma", -1, 1))
    """
    if not isinstance(model, LineTransect):
        raise InputError(f"TransectDistances takes a LineTransect, which reads the data, not {type(model).__name__}.")
    if model.is_point or model.data.bins is not None:
        raise InputError(
            "TransectDistances takes exact distances from lines. For points or bins, use `model.to_pymc()`."
        )
    if D is not None and model.multipliers.by_name:
        raise InputError(
            "TransectDistances does not apply `multipliers`. Leave them out of the LineTransect, give each a prior in "
            "your own model, and pass their product with the animals' density as D."
        )
    strip = _Strip(model, _checked_curve(model, detection, parameters))
    along = varying_axes(by, [*parameters] if D is None else [*parameters, "D"])
    at_sightings = _at_rows(parameters, along, _sighting_axes(model))
    if D is not None:
        _add_counts(name, strip, D, parameters, along)
    sightings = add_dimension(name, "sighting", np.arange(len(model.data.first)))
    distance = _add_distances(name, strip, at_sightings, sightings)
    if model.data.seen_by is not None:
        pm.CustomDist(
            f"{name}_seen_by",
            _logits(distance[:, None], at_sightings)[:, 0],
            dist=_draw_observers,
            logp=_logp_observers,
            signature="(observer)->(observer)",
            observed=model.data.seen_by.astype(np.int64),
            dims=(sightings, add_dimension(name, "observer", [1, 2])),
        )
    return distance


def _checked_curve(model: LineTransect, detection: Curve | None, parameters: Mapping[str, Parameter]) -> Curve:
    independence = model.likelihood.independence
    if detection is not None and independence == "full":
        raise InputError("With full independence the observers' model is the curve, so leave out `detection`.")
    curve = model.likelihood.detection if detection is None else detection
    if callable(curve):
        needed = [name for name in parameters if name not in _OF_OBSERVERS]
    else:
        check_choice("detection function", curve, CURVES)
        needed = list(CURVES[curve])
    if independence:
        needed += _OF_OBSERVERS
    for name in parameters:
        check_choice("parameter", name, needed)
    if absent := [name for name in needed if name not in parameters]:
        raise InputError(f"TransectDistances needs {' and '.join(absent)} for this survey.")
    return curve


def _transect_axes(model: LineTransect) -> dict[str, Axis]:
    strata = Strata.of(model.data)
    count = len(strata.of_sample)
    return {"transect": Axis(count, np.arange(count)), "stratum": Axis(len(strata.names), strata.of_sample)}


def _sighting_axes(model: LineTransect) -> dict[str, Axis]:
    data = model.data
    axes = {"sighting": Axis(len(data.first), np.arange(len(data.first)))}
    if data.sample is not None:
        axes |= {name: Axis(axis.size, axis.index[data.sample]) for name, axis in _transect_axes(model).items()}
    return axes


def _at_rows(
    parameters: Mapping[str, Parameter], along: Mapping[str, tuple[str, ...]], axes: Mapping[str, Axis]
) -> dict[str, Tensor]:
    """Each parameter in a shape that broadcasts to row and distance and, for p and p_slope, observer."""
    of_curve = {name: Axis(axis.size, axis.index[:, None]) for name, axis in axes.items()}
    of_observers = {name: Axis(axis.size, axis.index[:, None, None]) for name, axis in axes.items()}
    of_observers["observer"] = Axis(2, np.arange(2))
    return {
        name: laid_out(name, value, along[name], of_observers if name in _OF_OBSERVERS else of_curve)
        for name, value in parameters.items()
    }


def _nan_unless(is_possible: Tensor, value: Tensor) -> Tensor:
    return pt.switch(is_possible, value, np.nan)


def _log_positive(value: Tensor) -> Tensor:
    return pt.log(_nan_unless((value > 0) & (value < np.inf), value))


def _impossible_if_nan(logp: Tensor) -> Tensor:
    return pt.switch(pt.isnan(logp), -np.inf, logp)


def _logits(distance: Tensor, values: Mapping[str, Tensor]) -> Tensor:
    """Of each observer's chance, by row, distance and observer."""
    p = _nan_unless((values["p"] > 0) & (values["p"] <= 1), values["p"])
    return pm.math.logit(p) + values["p_slope"] * distance[..., None] + np.zeros(2)


def _log_either(logits: Tensor) -> Tensor:
    return pt.log1mexp(-pt.softplus(logits).sum(axis=-1))


@dataclass(frozen=True)
class _Strip:
    """The chance of seeing a school across the strip. Distances are by row and distance, and may share one row."""

    model: LineTransect
    curve: Curve

    def log_shape(self, distance: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """The log of that chance, apart from the height that two observers give it under point independence."""
        if self.model.likelihood.independence == "full":
            return _log_either(_logits(distance, values))
        if callable(self.curve):
            own = {name: value for name, value in values.items() if name not in _OF_OBSERVERS}
            g = self.curve(distance, **own) + pt.zeros_like(distance)
            # The floor keeps the gradient finite where g underflows.
            return _nan_unless((g >= 0) & (g <= 1), pt.switch(g > 0, pt.log(pt.maximum(g, 1e-300)), -np.inf))
        if self.curve == "uniform":
            return pt.zeros_like(distance)
        ratio = pt.log(pt.maximum(distance, 1e-300)) - _log_positive(values["sigma"])
        if self.curve == "halfnormal":
            return -pt.exp(2 * ratio) / 2
        power = -pt.exp(_log_positive(values["z"])) * ratio
        return _nan_unless(~pt.isnan(power), pt.log1mexp(-pt.exp(pt.clip(power, -600, 6))))

    def log_mean_shape(self, values: Mapping[str, Tensor]) -> Tensor:
        """Over the strip, by row, with the quadrature of the model's own likelihood."""
        likelihood = self.model.likelihood
        on_nodes = self.log_shape(pt.as_tensor(likelihood.nodes[None]), values)
        return pm.math.logsumexp(on_nodes + np.log(likelihood.weights), axis=1, keepdims=False)

    def chance(self, values: Mapping[str, Tensor]) -> Tensor:
        """That a school somewhere in the strip is seen, by row."""
        log_chance = self.log_mean_shape(values)
        if self.model.likelihood.independence == "point":
            log_chance = log_chance + _log_either(_logits(pt.zeros((1, 1)), values))[:, 0]
        return pt.exp(log_chance)

    def logp(self, distance: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """Of each sighting's distance."""
        log_area = self.log_mean_shape(values) + np.log(np.float64(self.model.likelihood.width))
        logp = self.log_shape(distance[:, None], values)[:, 0] - log_area
        is_inside = (distance >= np.float64(self.model.left)) & (distance <= np.float64(self.model.truncation))
        return pt.switch(is_inside, _impossible_if_nan(logp), -np.inf)

    def draw(self, values: Mapping[str, Tensor]) -> Tensor:
        """A distance for each sighting: a narrow band in proportion to its chance, and then a place within the band."""
        edges: Array = np.linspace(self.model.left, self.model.truncation, _DRAW_STEPS + 1)
        count = len(self.model.data.first)
        on_bands = self.log_shape(pt.as_tensor((edges[None, 1:] + edges[None, :-1]) / 2), values)
        cumulative = pt.cumsum(pt.special.softmax(on_bands, axis=1), axis=1)
        band = (cumulative[:, :-1] < pm.Uniform.dist(size=(count, 1))).sum(axis=1)
        distance = edges[0] + (band + pm.Uniform.dist(size=count)) * (edges[1] - edges[0])
        return _nan_unless(~pt.isnan(cumulative[:, -1]), distance)


def _add_distances(name: str, strip: _Strip, values: Mapping[str, Tensor], dimension: str) -> Tensor:
    # PyMC hands the parameters back by position, and after them the size of a draw.
    def draw(*arguments: Tensor) -> Tensor:
        return strip.draw(dict(zip(values, arguments[:-1], strict=True)))

    def logp(distance: Tensor, *arguments: Tensor) -> Tensor:
        return strip.logp(distance, dict(zip(values, arguments, strict=True)))

    observed = np.array(strip.model.likelihood.distance, dtype=float)
    return pm.CustomDist(name, *values.values(), dist=draw, logp=logp, observed=observed, dims=dimension)


def _add_counts(
    name: str, strip: _Strip, D: Parameter, parameters: Mapping[str, Parameter], along: Mapping[str, tuple[str, ...]]
) -> None:
    if by_sighting := [key for key, axes in along.items() if "sighting" in axes]:
        raise InputError(
            f"{by_sighting[0]} varies by sighting, so it is unknown for the schools that were missed. "
            "Leave out D, or let it vary by transect or stratum."
        )
    model = strip.model
    axes = _transect_axes(model)
    chance = strip.chance(_at_rows(parameters, along, axes))
    expected = laid_out("D", D, along["D"], axes) * model.strip_area(model.data.searched) * chance
    transects = add_dimension(name, "transect", axes["transect"].index)
    # PyMC's Poisson gives minus infinity for a negative mean.
    pm.Poisson(f"{name}_n", pt.switch(expected < np.inf, expected, -1.0), observed=model.data.counts, dims=transects)


def _log_joint(seen: Tensor | Array, logits: Tensor) -> Tensor:
    return -pt.softplus(pt.switch(seen, -logits, logits)).sum(axis=-1)


def _draw_observers(logits: Tensor, size: Tensor) -> Tensor:
    return pt.as_tensor(_HISTORIES)[pm.Categorical.dist(logit_p=_log_joint(_HISTORIES, logits[:, None]))]


def _logp_observers(seen: Tensor, logits: Tensor) -> Tensor:
    is_possible = (pt.eq(seen, 0) | pt.eq(seen, 1)).all(axis=-1) & seen.any(axis=-1)
    return pt.switch(is_possible, _impossible_if_nan(_log_joint(seen, logits) - _log_either(logits)), -np.inf)
