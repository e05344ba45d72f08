"""Predicting for groups that the data do not hold, whose effects are known only by their SD."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion
from bayes_secr.modelling.predictors import Predictor
from bayes_secr.modelling.random_terms import GroupColumns
from bayes_secr.modelling.uncertainty import Drawn, Linearised, Uncertain


def group_terms(predictor: Predictor) -> list[GroupColumns]:
    """List a predictor's random terms of groups.

    Parameters
    ----------
    predictor : Predictor

    Returns
    -------
    list of GroupColumns
    """
    return [term for term in predictor.matrix.random if isinstance(term, GroupColumns)]


def grouping_variables(term: GroupColumns) -> set[str]:
    """List the covariates that say which group a row is in.

    Parameters
    ----------
    term : GroupColumns

    Returns
    -------
    set of str
    """
    return {name for expression in term.factor.groups for name in expression.variables}


def check_random_terms(predictor: Predictor, rows: pd.DataFrame, new_groups: bool) -> None:
    """Refuse rows for which a random term would be left out by mistake.

    Parameters
    ----------
    predictor : Predictor
    rows : DataFrame
        The covariates to predict at.
    new_groups : bool
        Whether levels that the data lack are meant.
    """
    for term in predictor.matrix.random:
        if not isinstance(term, GroupColumns):
            absent = term.factor.variables - set(predictor.completed(rows))
            if absent and term.factor.variables & set(rows):
                raise InputError(f"{term.factor.source} needs a value of {min(absent)} too.")
        elif not new_groups and grouping_variables(term) <= set(rows):
            unknown = set(term.levels_of(rows)) - set(term.prior.labels)
            if unknown:
                raise InputError(
                    f"{term.prior.group} has no level {min(unknown)!r}.{suggestion(min(unknown), term.prior.labels)} "
                    "To predict for a group that was not surveyed, set new_groups=True."
                )


def add_new_groups(
    links: Uncertain, predictor: Predictor, rows: pd.DataFrame, known: Uncertain, names: Sequence[str]
) -> Uncertain:
    """Add the variation between groups to each row whose group is unknown or left out.

    Parameters
    ----------
    links : Uncertain
        The predictor's link values at the rows, with no effect for such groups. Only each row's own error is right
        afterwards, and not the covariances between rows.
    predictor : Predictor
    rows : DataFrame
    known : Uncertain
        The coefficients from which `links` came, on their link scales.
    names : list of str
        Of those coefficients.

    Returns
    -------
    Uncertain
    """
    rng = np.random.default_rng(0)  # The same request gives the same table.
    for term in group_terms(predictor):
        weights = _new_weights(term, predictor.completed(rows), set(rows))
        place = names.index(term.prior.spreads[0].name)
        if isinstance(links, Linearised):
            slopes = np.column_stack([links.slopes, weights * np.exp(known.value[place])])
            links = replace(links, slopes=slopes, spreads=np.append(links.spreads, 1.0))
        elif isinstance(links, Drawn) and isinstance(known, Drawn):
            effects = np.exp(known.draws[:, place]) * rng.standard_normal(len(known.draws))
            links = replace(links, draws=links.draws + np.outer(effects, weights))
    return links


def _new_weights(term: GroupColumns, rows: pd.DataFrame, given: set[str]) -> Array:
    """What multiplies a new group's effect in each row. It is zero for a known group, or a slope at its centre."""
    if not {name for expression in term.factor.covariates for name in expression.variables} <= set(rows):
        return np.zeros(len(rows))
    if not grouping_variables(term) <= given:
        return term.multipliers(rows)
    return np.where(np.isin(term.levels_of(rows), term.prior.labels), 0.0, term.multipliers(rows))
