"""Carrying a population forward from its last session."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.modelling.new_groups import group_terms, grouping_variables
from bayes_secr.modelling.predictors import Predictor
from bayes_secr.open.design import OpenDesign

_MOST_ANIMALS = 1e15


class Future:
    """Survival and recruitment in the steps after the last session.

    Parameters
    ----------
    design : OpenDesign
    steps : int
    interval : float
        The length of a step.
    covariates : dict or DataFrame or None
        For each session covariate that the rates use, one value, or a value for each step.
    """

    def __init__(self, design: OpenDesign, steps: int, interval: float, covariates: Any) -> None:
        if design.dynamics.free_entry:
            raise InputError(
                "Free recruitment says nothing of later sessions, so it cannot be projected. Use recruitment='growth' "
                "or 'per_capita', with (1|session) if it varies."
            )
        self._linear = design.dynamics.design
        self._predictors = [item for name, item in self._linear.predictors.items() if name != "move"]
        self._interval = interval
        self._steps = steps
        for predictor in self._predictors:
            _check_has_future(predictor)
        kinds = design.kind_table
        used = {name for item in self._predictors for name in item.variables}
        table = _future_covariates(covariates, used - {*kinds, "session", "Session"}, steps)
        table["session"] = [f"step {step + 1} ahead" for step in range(steps)]
        table["Session"] = len(design.dynamics.intervals) + np.arange(steps, dtype=float)
        self._rows = kinds.merge(table, how="cross")

    def _rate(self, predictor: Predictor, x: Array, rng: np.random.Generator) -> Array:
        """By draw, kind and step."""
        links = x[:, self._linear.parts[predictor.name]] @ predictor.columns(self._rows).T + predictor.offset
        names = [item.name for item in self._linear.coefficients]
        for term in group_terms(predictor):
            levels, numbers = np.unique(term.levels_of(self._rows), return_inverse=True)
            spread = np.exp(x[:, [names.index(term.prior.spreads[0].name)]])
            effects = spread * rng.standard_normal((len(x), len(levels))) * ~np.isin(levels, term.prior.labels)
            links += effects[:, numbers] * term.multipliers(self._rows)
        return predictor.parameter.natural(links).reshape(len(x), -1, self._steps)

    def numbers(self, x: Array, start: Array, rng: np.random.Generator) -> Array:
        """Draw the number alive by draw and step, from the dynamics' coefficients and the last session's numbers by kind."""
        rates = {item.name: self._rate(item, x, rng) for item in self._predictors}
        survival = rates["phi"] ** self._interval
        growth = (rates["growth"] if "growth" in rates else rates["phi"] + rates["f"]) ** self._interval
        if (share := np.mean(growth < survival)) > 0.01:
            warn(
                f"Growth was below survival in {share:.0%} of the projected steps, which no population can do. They were "
                "given no recruits. recruitment='per_capita' avoids this."
            )
        alive = [start]
        for step in range(self._steps):
            expected = alive[-1] * np.maximum(growth - survival, 0)[..., step]
            if not expected.max() < _MOST_ANIMALS:
                raise InputError(f"By step {step + 1}, some projections grow beyond all reason. Ask for fewer steps.")
            alive.append(rng.binomial(alive[-1], survival[..., step]) + rng.poisson(expected))
        return np.sum(alive, axis=2).T


def _check_has_future(predictor: Predictor) -> None:
    groups = group_terms(predictor)
    if "session" in predictor.variables - {name for term in groups for name in grouping_variables(term)}:
        raise InputError(
            f"{predictor.name} has its own value in each session, so it has none for later ones. To project, write "
            "(1|session) in place of session."
        )
    for term in predictor.matrix.random:
        if term not in groups and "Session" in term.factor.variables:
            raise InputError(
                f"{term.factor.source} cannot be projected beyond the sessions. Use Session or (1|session)."
            )


def _future_covariates(given: Any, needed: set[str], steps: int) -> pd.DataFrame:
    if not isinstance(given, dict | pd.DataFrame | None):
        raise InputError(f"session_covariates must be a dict or a DataFrame, not {type(given).__name__}.")
    columns = {} if given is None else dict(given.items())
    if missing := needed - set(columns):
        raise InputError(
            f"The rates depend on {min(missing)}, so a projection needs its future values. Give "
            f"session_covariates={{{min(missing)!r}: [...]}}, with one value or one for each step."
        )
    table = pd.DataFrame(index=range(steps))
    for name, values in columns.items():
        if name not in needed:
            raise InputError(f"Survival and recruitment use no session covariate {name!r} that can be set.")
        if np.shape(values) not in ((), (steps,)) or np.any(pd.isna(values)):
            raise InputError(f"{name} needs one value, or one for each of the {steps} steps, with none missing.")
        table[name] = list(values) if np.ndim(values) else values
    return table
