"""Choosing the model that the data can support, where the user has not."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.table import simplify
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.splintr.density import CLUSTER_PARAMETERS
from bayes_secr.splintr.parameters import Terms
from bayes_secr.splintr.platforms import SETTINGS
from bayes_secr.splintr.points import BOTH, C_ONLY, CLOSING, SEEN
from bayes_secr.splintr.survey import TransectSurvey

_WEATHER = "sightability sig beaufort bf bft seastate sea visibility vis swell glare weather conditions wind windspeed"
_VESSELS = "vessel ship boat aircraft"
_OWN_COLUMNS = ("segment", "year", "transect", "mode", "x", "y", "length")
_FEWEST_AT_LEVEL = 20


def count_platforms(survey: TransectSurvey) -> int:
    """Work out how many platforms searched, from who saw each school.

    Parameters
    ----------
    survey : TransectSurvey
        The sightings.

    Returns
    -------
    int
        1 if there are no such records, 3 if C alone saw some schools, and otherwise 2.
    """
    outcomes = set(survey.sightings["outcome"])
    if outcomes <= {SEEN, CLOSING}:
        return 1
    if BOTH not in outcomes:
        raise InputError(
            "No school was seen by both A and B, so g0 cannot be estimated. To assume it, set fixed={'g0': 1}."
        )
    return 3 if C_ONLY in outcomes else 2


def choose_size_error(survey: TransectSurvey) -> str:
    """Choose the model of errors in recorded sizes.

    Parameters
    ----------
    survey : TransectSurvey
        With any size experiments.

    Returns
    -------
    str
        "none" without experiments, "weibull" if over 5% of them overcount, and otherwise "binomial".
    """
    trials = survey.experiments
    if not len(trials):
        return "none"
    return "weibull" if np.mean(trials["recorded"] > trials["true"]) > 0.05 else "binomial"


def covariates_of(survey: TransectSurvey) -> list[str]:
    """List the effort's covariates.

    Parameters
    ----------
    survey : TransectSurvey
        The effort.

    Returns
    -------
    list of str
        Their names.
    """
    return [name for name in survey.snippets if name not in _OWN_COLUMNS]


def _term(name: str, values: pd.Series) -> list[str]:
    """A factor if every level has enough records, and otherwise a slope if there can be one."""
    counts = values.value_counts()
    quoted = name if name.isidentifier() else f"`{name}`"
    if len(counts) < 2 or values.isna().any():
        return []
    if not pd.api.types.is_numeric_dtype(values):
        return [quoted] if len(values) >= _FEWEST_AT_LEVEL * len(counts) else []
    return [f"C({quoted})" if 2 < len(counts) <= 5 and counts.min() >= _FEWEST_AT_LEVEL else quoted]


def _independent(terms: list[str], known: list[str], rows: pd.DataFrame) -> list[str]:
    """Without those that repeat earlier ones."""

    kept: list[str] = []
    for term in terms:
        try:
            DesignMatrix(Formula.parse("", " + ".join([*kept, term]), known), rows.drop_duplicates())
            kept.append(term)
        except InputError:
            continue
    return kept


def _default_formulas(survey: TransectSurvey, platforms: int, has_sizes: bool) -> dict[str, str]:
    snippets = survey.snippets
    trials = survey.experiments
    complete = [name for name in covariates_of(survey) if snippets[name].notna().all()]
    weather = [
        name
        for name in complete
        if simplify(name) in _WEATHER.split() or (name in trials and simplify(name) not in _VESSELS.split())
    ]
    used = weather + [name for name in complete if simplify(name) in _VESSELS.split()]
    seen = snippets.iloc[survey.sightings["snippet"]]
    size = ["log(size)"] if has_sizes else []
    platform = ["platform"] if platforms > 1 else []
    conditions = _independent([term for name in used for term in _term(name, seen[name])], used, snippets[used])
    trends = [term.removeprefix("C(").removesuffix(")") if term.startswith("C(") else term for term in conditions]
    in_trials = [name for name in weather if name in trials and _term(name, trials[name])]
    formulas = {
        "g0": platform + size + conditions,
        "scale_seen": size + conditions,
        "scale_alpha": size + trends,
        "scale_beta": size + trends,
        "size_bias": [term for term in trends if term.strip("`") in in_trials],
        "size": ["year"] if len(survey.years) > 1 else [],
    }
    return {name: " + ".join(terms) or "1" for name, terms in formulas.items()}


def resolve_formulas(
    survey: TransectSurvey,
    given: Mapping[str, str],
    platforms: int,
    is_long: bool,
    has_sizes: bool,
    size_error: str,
    clustering: bool,
    of_density: Sequence[str],
) -> dict[str, Terms]:
    """Give every parameter of the model a formula: the user's, or else one chosen from the columns present.

    Parameters
    ----------
    survey : TransectSurvey
        The data.
    given : dict
        The user's formulas. One for `scale`, `shape` or `asymptote` serves each curve that has none of its own.
    platforms : int
        How many platforms searched.
    is_long : bool
        Whether delta has a curve of its own.
    has_sizes : bool
        Whether there are several size classes.
    size_error : str
        The model of errors in recorded sizes.
    clustering : bool
        Whether schools cluster along the line.
    of_density : list of str
        The covariates that are known throughout the survey area.

    Returns
    -------
    dict
        From each parameter's name to its `Terms`.
    """
    names = _curve_parameters(platforms, is_long)
    general = [name for name in ("scale", "shape", "asymptote") if any(own.startswith(name) for own in names)]
    if has_sizes and size_error not in ("none", "nonparametric"):
        names.append("size_bias")
    if has_sizes and size_error == "weibull":
        names.append("size_error_shape")
    names += ["size", "density"]
    if clustering:
        names += CLUSTER_PARAMETERS
    for name in given:
        check_choice("parameter for a formula", name, [*general, *names])
    defaults = _default_formulas(survey, platforms, has_sizes)
    covariates = [*covariates_of(survey), "year"]
    known = {"g0": [*covariates, "size", "platform"], "size": ["year", "Year"], "density": [*of_density, "x", "y"]}
    known |= {name: [*covariates, "x", "y"] for name in CLUSTER_PARAMETERS}
    terms = {}
    for name in names:
        text = given.get(name)
        if name not in given and name in SETTINGS:
            text = given.get(name.partition("_")[0])
        if text is None:
            text = defaults.get(name, "1")
        terms[name] = Terms(name, text, known.get(name, [*covariates, "size"]))
    return terms


def _curve_parameters(platforms: int, is_long: bool) -> list[str]:
    curves = ["seen"]
    if platforms > 1:
        curves += ["alpha", "beta"]
    if platforms > 2:
        curves.append("rho")
    if platforms > 2 and is_long:
        curves.append("delta")
    names = [name for name in SETTINGS if name.partition("_")[2] in curves]
    return ["g0", *names] if platforms > 1 else names
