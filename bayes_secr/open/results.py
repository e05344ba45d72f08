"""What an open model's fit or posterior says of the population: its trajectory, its rates and its make-up."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, check_level
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.modelling.uncertainty import Uncertain, uncertainty_of
from bayes_secr.open.dynamics import rate_parameters
from bayes_secr.open.plots import draw_trajectory
from bayes_secr.open.specified import SpecifiedOpenSECR
from bayes_secr.parameters.coefficients import Coefficient

_TINY = 1e-12  # keeps logs and logits finite on a boundary


def _logit(chances: Array) -> Array:
    return special.logit(np.clip(chances, _TINY, 1 - _TINY))


def _indexed(table: pd.DataFrame, **labels: Sequence[str]) -> pd.DataFrame:
    """Label rows that run through every combination of some labels."""
    table.attrs.clear()
    return table.set_axis(pd.MultiIndex.from_product(list(labels.values()), names=list(labels)))


class ResultMethods(SpecifiedOpenSECR):
    """The methods of `OpenSECR` that read a fit or a posterior."""

    @property
    def _sessions(self) -> list[str]:
        return [session.name for session in self.survey.sessions]

    def _uncertainty(self, result: Any, level: float, draws: int = 4000) -> Uncertain:
        check_level(level)
        self.check_own(result)
        return uncertainty_of(result, self.likelihood.coefficients, draws)

    def _kind_names(self) -> list[str]:
        """The covariates in which kinds of animal differ."""
        return [str(name) for name, column in self.design.kind_table.items() if column.nunique() > 1]

    def _members(self, names: Sequence[str]) -> tuple[list[str], Array]:
        """Label the distinct values of some covariates, and say by value and kind which kinds have each."""
        kinds = self.design.kind_table
        columns = [as_levels(kinds[name].to_numpy()) for name in names]
        of_kinds = [", ".join(row) for row in zip(*columns, strict=True)] or ["all"] * len(kinds)
        labels = list(dict.fromkeys(of_kinds))
        return labels, np.array(labels)[:, None] == np.array(of_kinds)

    def _split_by(self, by: str | None) -> list[str]:
        if by is None:
            return []
        names = self._kind_names()
        if not names:
            raise InputError(f"The model treats all animals alike, so it cannot split them by {by!r}.")
        check_choice("covariate to split by", by, [*names, *filter(None, [self.classes])])
        return [by if by in names else "h2"]

    def trajectory(self, result: Any, level: float = 0.95, *, by: str | None = None) -> pd.DataFrame:
        """Estimate how the population in the mask changed from session to session.

        These are expected values. `draw_latent` gives the numbers that were really there.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.
        by : str, optional
            A covariate of the animals that a formula uses, or "h2" for the classes. Each of its values gets its own rows.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by quantity and session. `D` and `N` are density and abundance. `recruits` are the
            animals that are new since the session before. `growth` is the factor by which N changes in one unit of time,
            from that session to the next. Free recruitment adds `entry_share`, the share of all animals that are first
            present in the session. `by` adds `share`, that of the living animals which have the value.

        Examples
        --------
        >>> model.trajectory(fit).loc["N"]  # doctest: +SKIP
        >>> model.trajectory(posterior, by="sex").loc["D", "F"]  # doctest: +SKIP
        """
        labels, members = self._members(self._split_by(by))
        likelihood = self.likelihood
        sessions = self._sessions
        shape = (2, len(labels), len(sessions))
        intervals = self.design.dynamics.intervals
        numbers = self._uncertainty(result, level).apply(lambda x: members @ np.array(likelihood.expected_alive(x)))

        def rows(quantity: Coefficient, names: list[str], linked: Any) -> pd.DataFrame:
            values = numbers.apply(lambda flat: linked(*flat.reshape(shape)))
            if quantity.link == "identity":
                table = values.table([quantity.name] * len(values.value), level)
            else:
                table = values.link_table([quantity] * len(values.value), level)
            return _indexed(table, quantity=[quantity.name], **{by or "kind": labels}, session=names)

        parts = [
            rows(Coefficient("D", "log"), sessions, lambda alive, _: np.log(alive / likelihood.area)),
            rows(Coefficient("N", "log"), sessions, lambda alive, _: np.log(alive)),
            # There may be no recruits, so they cannot be carried as logs.
            rows(Coefficient("recruits", "identity"), sessions[1:], lambda _, new: new[:, 1:]),
            rows(Coefficient("growth", "log"), sessions[:-1], lambda alive, _: np.diff(np.log(alive)) / intervals),
        ]
        if self.recruitment == "free":
            share = Coefficient("entry_share", "logit")
            parts.append(rows(share, sessions, lambda _, new: _logit(new / new.sum(axis=1, keepdims=True))))
        if by:
            parts.append(rows(Coefficient("share", "logit"), sessions, lambda alive, _: _logit(alive / alive.sum(0))))
        table = pd.concat(parts) if by else pd.concat(parts).droplevel("kind")
        table.attrs["units"] = dict.fromkeys(table.index.unique("quantity"), "") | {"D": self.unit.density}
        return table

    def rates(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Estimate survival, recruitment and movement for each interval and each kind of animal.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by parameter, kind and the session from which the interval starts. `phi`, `growth`
            and `f` are for one unit of time, and `move` is for the whole interval. The kind is "all" if the animals are alike.

        Examples
        --------
        >>> model.rates(fit).loc["phi"]  # doctest: +SKIP
        """
        labels, members = self._members(self._kind_names())
        examples = members.argmax(axis=1)
        parameters = rate_parameters(self.recruitment, self.movement, self.survey.length_unit)
        own = self.likelihood.of_dynamics

        def linked(x: Array) -> Array:
            values = self.design.dynamics.per_unit_time(x[own])
            chosen = [values[item.name][examples] for item in parameters]
            return np.array([_logit(chosen[0]), *np.log(np.maximum(chosen[1:], _TINY))])

        starts = self._sessions[:-1]
        quantities = [item for item in parameters for _ in range(len(labels) * len(starts))]
        table = self._uncertainty(result, level).apply(linked).link_table(quantities, level)
        table = _indexed(table, parameter=[item.name for item in parameters], kind=labels, session=starts)
        table.attrs["units"] = {item.name: item.unit for item in parameters}
        return table

    def shares(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Estimate what share of all the animals that were ever present, detected or not, is of each kind.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by kind.

        Examples
        --------
        >>> model.shares(fit)  # doctest: +SKIP
        """
        labels, members = self._members(self._kind_names())
        if len(labels) == 1:
            raise InputError("The model treats all animals alike, so there are no kinds to share them between.")

        def linked(x: Array) -> Array:
            animals = members @ self.likelihood.inputs(x).animals.sum(axis=1)
            return _logit(animals / animals.sum())

        quantities = [Coefficient(label, "logit") for label in labels]
        return self._uncertainty(result, level).apply(linked).link_table(quantities, level).rename_axis("kind")

    def plot_trajectory(self, result: Any, ax: Any = None, *, level: float = 0.95) -> Any:
        """Draw abundance in each session with its interval."""
        times = np.append(0, self.design.dynamics.intervals.cumsum())
        return draw_trajectory(ax, self.trajectory(result, level).loc["N"], times, None, level)
