"""How coefficients set survival, entry and movement, for each kind of animal and each interval."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.formulas import Formula
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.open.shares import Shares
from bayes_secr.parameters.coefficients import Coefficient

RECRUITMENTS = ("growth", "per_capita", "free")
RATE_NAMES = ("phi", "growth", "f", "move")


class Rates(NamedTuple):
    """By kind and interval, except for `entry`, which is by kind and session."""

    entry: Array  # the share of all the animals of a kind that enter just before a session
    survival: Array  # over the whole interval
    move: Array  # 0 if centres stay


def rate_parameters(recruitment: str, movement: str | None, length_unit: str) -> list[Coefficient]:
    """List the parameters that act between sessions. Rates are for one unit of the intervals' time."""
    check_choice("recruitment", recruitment, RECRUITMENTS)
    if movement is not None:
        check_choice("movement", movement, ["normal"])
    parameters = [Coefficient("phi", "logit")]
    if recruitment != "free":
        parameters.append(Coefficient("growth" if recruitment == "growth" else "f", "log"))
    if movement:
        parameters.append(Coefficient("move", "log", length_unit))
    return parameters


def entry_shares(survival: Array, growth: Array) -> Array:
    """Give the share of all animals that enter before each session, from survival and growth over each interval.

    A share is negative where growth is below survival, which no population can do.
    """
    entering = _entering(survival, growth)
    return entering / entering.sum(axis=-1, keepdims=True)


def _entering(survival: Array, growth: Array) -> Array:
    """For each animal alive in the first session."""
    entering = np.ones((*growth.shape[:-1], growth.shape[-1] + 1))
    entering[..., 1:] = (1 - survival / growth) * growth.cumprod(axis=-1)
    return entering


def pull_entry_shares(survival: Array, growth: Array, by_shares: Array) -> tuple[Array, Array]:
    """Turn a gradient by `entry_shares` into gradients by its two arguments."""
    entering = _entering(survival, growth)
    everyone = entering.sum(axis=-1, keepdims=True)
    by_entering = ((by_shares - np.sum(by_shares * entering / everyone, axis=-1, keepdims=True)) / everyone)[..., 1:]
    by_survival = -by_entering * growth.cumprod(axis=-1) / growth
    from_then_on = (by_entering * entering[..., 1:])[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return by_survival, (from_then_on - by_survival * survival) / growth


class Dynamics:
    """Survival, recruitment and movement.

    Parameters
    ----------
    formulas : dict
        From each of `rate_parameters` to its parsed formula.
    fixed : dict
        Any known values, by name.
    kinds : DataFrame
        The covariates of each kind of animal.
    sessions : DataFrame
        The covariates of each session. An interval has those of the session that it starts from.
    intervals : array
        The times between sessions.

    Attributes
    ----------
    rows : DataFrame
        The covariates for each kind, and within that for each interval.
    design : Design
        The parameters at those rows.
    free_entry : Shares or None
        The entry shares, if recruitment is free.
    """

    def __init__(
        self,
        formulas: Mapping[Coefficient, Formula],
        fixed: Mapping[str, float],
        kinds: pd.DataFrame,
        sessions: pd.DataFrame,
        intervals: Array,
    ) -> None:
        self.intervals = intervals
        self._shape = (len(kinds), len(intervals))
        of_kinds = kinds.loc[kinds.index.repeat(len(intervals))].reset_index(drop=True)
        of_sessions = sessions.iloc[np.tile(np.arange(len(intervals)), len(kinds))].reset_index(drop=True)
        self.rows = pd.concat([of_kinds, of_sessions], axis=1)
        if self.rows.columns.has_duplicates:
            name = self.rows.columns[self.rows.columns.duplicated()][0]
            raise InputError(f"{name!r} names two different covariates or terms. Rename the covariate.")
        predictors = [
            Predictor(item, formula, self.rows, fixed=fixed.get(item.name), reference={"Session": 0.0}, noun="sessions")
            for item, formula in formulas.items()
        ]
        self.design = Design(predictors, self.rows)
        self._names = list(self.design.predictors)
        is_free = not {"growth", "f"} & set(self._names)
        self.free_entry = Shares("entry_chance", list(sessions["session"])) if is_free else None
        self.coefficients = [*self.design.coefficients, *(self.free_entry.coefficients if self.free_entry else [])]
        self._linear = len(self.design.coefficients)

    def per_unit_time(self, x: Array) -> dict[str, Array]:
        """Work out phi and the other parameters, each by kind and interval."""
        return {name: values.reshape(self._shape) for name, values in self.design.naturals(x[: self._linear]).items()}

    def _growth(self, values: Mapping[str, Array]) -> Array:
        """For one unit of time."""
        return values["growth"] if "growth" in values else values["phi"] + values["f"]

    def __call__(self, x: Array) -> Rates:
        """Work out the rates from this part's own coefficients."""
        values = self.per_unit_time(x)
        survival = values["phi"] ** self.intervals
        if self.free_entry:
            entry = np.tile(self.free_entry(x[self._linear :]), (len(survival), 1))
        else:
            entry = entry_shares(survival, self._growth(values) ** self.intervals)
        return Rates(entry, survival, values.get("move", np.zeros(self._shape)))

    def pull(self, x: Array, by: Rates) -> Array:
        """Turn a gradient by the rates into one by the coefficients."""
        values = self.per_unit_time(x)
        phi = values["phi"]
        survival = phi**self.intervals
        by_survival = by.survival
        by_links = {name: np.zeros(self._shape) for name in self._names}
        by_entry = np.zeros(0)
        if self.free_entry:
            by_entry = self.free_entry.pull(x[self._linear :], by.entry.sum(axis=0))
        else:
            rate = self._growth(values)
            growth = rate**self.intervals
            through_entry, by_growth = pull_entry_shares(survival, growth, by.entry)
            by_survival = by_survival + through_entry
            by_rate = by_growth * growth * self.intervals / rate
            name = "growth" if "growth" in values else "f"
            by_links[name] = by_rate * values[name]
            if name == "f":
                by_links["phi"] = by_rate * phi * (1 - phi)
        by_links["phi"] += by_survival * survival * self.intervals * (1 - phi)
        if "move" in values:
            by_links["move"] = by.move * values["move"]
        columns = np.column_stack([own.ravel() for own in by_links.values()])
        return np.append(self.design.pullback(x[: self._linear], columns), by_entry)

    def log_growth_over_phi(self, x: Array) -> Array:
        """Give the log of that ratio at each of `rows`, for a model with `growth`. Below 0 it is impossible."""
        logit_phi, log_growth = self.design.links(x).T[:2]
        return log_growth - special.log_expit(logit_phi)

    def pull_log_growth_over_phi(self, x: Array, by_logs: Array) -> Array:
        """Turn a gradient by `log_growth_over_phi` into one by the coefficients."""
        links = self.design.links(x)
        by_links = np.zeros(links.shape)
        by_links[:, 0] = -by_logs * special.expit(-links[:, 0])
        by_links[:, 1] = by_logs
        return self.design.pullback(x, by_links)

    def start(self, values: Mapping[str, float]) -> Array:
        """Make coefficients without any slopes, from a value for each parameter."""
        linear = [item.linked(values[item.name]) if item.name in values else 0.0 for item in self.design.coefficients]
        return np.append(linear, self.free_entry.even if self.free_entry else [])
