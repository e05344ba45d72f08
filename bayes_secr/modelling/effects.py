"""Each group's random effect, from a fit or a posterior, beside what the group's own data would have given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.variables import is_random_term, posterior_of
from bayes_secr.errors import InputError, check_choice, check_level
from bayes_secr.figures import axes_for, legend_below, plain
from bayes_secr.modelling.fit import Fit, estimate_table
from bayes_secr.modelling.uncertainty import Drawn
from bayes_secr.parameters.hierarchy import Hierarchy

if TYPE_CHECKING:
    import xarray as xr

# Beyond this, a group's own data say too little for the shrinkage to be undone.
_MOST_SHRINKAGE = 0.9
_MOST_LABELS = 60


@dataclass(frozen=True)
class GroupEffects:
    """One random term of groups.

    Attributes
    ----------
    name : str
        Such as "D.session".
    labels : list of str
        The groups.
    table : DataFrame
        A row a group, as `Model.effects` describes.
    level : float
        The coverage of its intervals.
    """

    name: str
    labels: Sequence[str]
    table: pd.DataFrame
    level: float

    def plot(self, ax: Any = None) -> Any:
        """Draw the groups in order, each with its interval and its unpooled estimate.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib Axes
        """
        order = np.argsort(self.table["estimate"].to_numpy())
        table = self.table.iloc[order]
        rows = np.arange(len(table))
        has_labels = len(rows) <= _MOST_LABELS
        size = 5 if has_labels else 2
        ax = axes_for(ax, (7.0, max(3.2, 1.5 + 0.2 * len(rows)) if has_labels else 6.0))
        ax.axvline(0, color="0.5", linestyle=":", linewidth=1)
        interval = f"{100 * self.level:g}% interval"
        ax.hlines(rows, table["lower"], table["upper"], color="0.45", linewidth=1, label=interval)
        ax.plot(table["estimate"], rows, "o", color="black", markersize=size, label="pooled estimate")
        if table["unpooled"].notna().any():
            hollow = {"color": "firebrick", "markerfacecolor": "none", "markersize": size + 1}
            ax.plot(table["unpooled"], rows, "D", label="unpooled estimate", **hollow)
        ax.set_yticks([])
        if has_labels:
            ax.set_yticks(rows, [plain(self.labels[place]) for place in order], fontsize="small")
        ax.set(xlabel="Difference from the typical group (link scale)", ylabel="Group", ylim=(-0.7, len(rows) - 0.3))
        ax.set_title(plain(f"Random effects of {self.name}"), fontsize="medium")
        legend_below(ax)
        return ax


def group_effects(result: "Fit | xr.DataTree", level: float = 0.95) -> list[GroupEffects]:
    """Summarise every random term of groups. A smooth's weights mean little one by one, and are left out.

    Parameters
    ----------
    result : Fit or DataTree
    level : float

    Returns
    -------
    list of GroupEffects
        It is empty if the model has no such term.
    """
    check_level(level)
    return _of_fit(result, level) if isinstance(result, Fit) else _of_posterior(result, level)


def chosen_effects(result: "Fit | xr.DataTree", term: str | None, level: float) -> list[GroupEffects]:
    """Summarise the random terms that a user asks for, or raise an `InputError` if there is none.

    Parameters
    ----------
    result : Fit or DataTree
    term : str or None
        A term's name, or None for all.
    level : float

    Returns
    -------
    list of GroupEffects
    """
    terms = {effects.name: effects for effects in group_effects(result, level)}
    if not terms:
        raise InputError("This model has no random effects of groups, such as (1|session).")
    if term is None:
        return list(terms.values())
    check_choice("term", term, terms)
    return [terms[term]]


def effects_table(terms: Sequence[GroupEffects]) -> pd.DataFrame:
    """Join the tables of some terms.

    Parameters
    ----------
    terms : list of GroupEffects

    Returns
    -------
    DataFrame
    """
    table = pd.concat([term.table for term in terms]).rename_axis("effect")
    table.attrs["units"] = dict.fromkeys(table.index, "")
    return table


def _with_shrinkage(table: pd.DataFrame, variance_left: Array) -> pd.DataFrame:
    """In a normal model, an estimate is shrunk by the share of its prior variance that the data leave."""
    shrinkage = np.clip(variance_left, 0.0, 1.0)
    kept = np.where(shrinkage <= _MOST_SHRINKAGE, 1 - shrinkage, np.nan)
    return table.assign(unpooled=table["estimate"] / kept, shrinkage=shrinkage)


def _of_fit(fit: Fit, level: float) -> list[GroupEffects]:
    hierarchy = Hierarchy(fit.coefficients)
    blocks = [block for block in hierarchy.blocks if block.prior.group]
    if not blocks:
        return []
    estimates = Fit.estimates(fit)  # A family's own may hold other rows.
    covariance = fit.maximum.covariance
    with_spreads = covariance[:, hierarchy.spreads]
    explained = with_spreads @ np.linalg.pinv(with_spreads[hierarchy.spreads]) * with_spreads
    given_spreads = np.diag(covariance) - explained.sum(axis=1)
    terms = []
    for block in blocks:
        table = estimate_table([estimates[place] for place in block.effects], "normal", level)
        prior_variances = np.exp(2 * block.prior.log_sds(fit.maximum.x[block.spreads]))
        table = _with_shrinkage(table, given_spreads[block.effects] / prior_variances)
        terms.append(GroupEffects(block.prior.name, block.prior.labels, table, level))
    return terms


def _of_posterior(idata: "xr.DataTree", level: float) -> list[GroupEffects]:
    posterior = posterior_of(idata)
    terms = []
    for name, variable in posterior.items():
        if not (is_random_term(variable) and f"{name}_level" in variable.dims):
            continue
        labels = [str(label) for label in variable[f"{name}_level"].to_numpy()]
        draws = variable.transpose("chain", "draw", ...).to_numpy().reshape(-1, len(labels))
        table = Drawn(draws).table([f"{name}[{label}]" for label in labels], level)
        variance_left = np.full(len(labels), np.nan)
        if (sd_name := name.replace(".", ".sd_", 1)) in posterior:  # `pm.do` may have made it a constant.
            variance_left = _variance_left(draws, posterior[sd_name].transpose("chain", "draw").to_numpy().ravel())
        terms.append(GroupEffects(name, labels, _with_shrinkage(table, variance_left), level))
    return terms


def _variance_left(draws: Array, sds: Array) -> Array:
    """Each effect's variance for a given SD, over that SD squared, averaged over the posterior."""
    standard = draws / sds[:, None]
    trend = np.vander(sds / sds.mean(), 4)
    residuals = standard - trend @ np.linalg.lstsq(trend, standard)[0]
    return np.mean(residuals**2, axis=0)
