"""Choosing the model that the data can support, where the user has not."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.table import simplify
from bayes_secr.splintr.data import TransectSurvey
from bayes_secr.splintr.density import CLUSTER_PARAMETERS
from bayes_secr.splintr.parameters import Terms
from bayes_secr.splintr.platforms import BOTH, C_ONLY, CLOSING, SEEN, SETTINGS

_WEATHER = "sightability sig beaufort bf bft seastate sea visibility vis swell glare weather conditions wind windspeed"
_VESSELS = "vessel ship boat aircraft"
_OWN_COLUMNS = ("segment", "year", "transect", "mode", "x", "y", "length")
_FEWEST_AT_LEVEL = 20


def count_platforms(survey: TransectSurvey) -> int:
    outcomes = set(survey.sightings["outcome"])
    if outcomes <= {SEEN, CLOSING}:
        return 1
    if BOTH not in outcomes:
        raise InputError(
            "No school was seen by both A and B, so g0 cannot be estimated. To assume it, set fixed={'g0': 1}."
        )
    return 3 if C_ONLY in outcomes else 2


def choose_size_error(survey: TransectSurvey) -> str:
    trials = survey.experiments
    if not len(trials):
        return "none"
    return "weibull" if np.mean(trials["recorded"] > trials["true"]) > 0.05 else "binomial"


def covariates_of(survey: TransectSurvey) -> list[str]:
    return [name for name in survey.snippets if name not in _OWN_COLUMNS]


def _term(name: str, values: pd.Series) -> list[str]:
    """A factor if every level has enough records, and otherwise a slope if there can be one."""
    counts, quoted = values.value_counts(), name if name.isidentifier() else f"`{name}`"
    if len(counts) < 2 or values.isna().any():
        return []
    if not pd.api.types.is_numeric_dtype(values):
        return [quoted] * bool(len(values) >= _FEWEST_AT_LEVEL * len(counts))
    return [f"C({quoted})" if 2 < len(counts) <= 5 and counts.min() >= _FEWEST_AT_LEVEL else quoted]


def _independent(terms: list[str], known: list[str], rows: pd.DataFrame) -> list[str]:
    """Without those that repeat earlier ones."""
    from bayes_secr.modelling.formulas import DesignMatrix, Formula

    kept: list[str] = []
    for term in terms:
        try:
            DesignMatrix(Formula.parse("", " + ".join([*kept, term]), known), rows.drop_duplicates())
            kept.append(term)
        except InputError:
            continue
    return kept


def _default_formulas(survey: TransectSurvey, platforms: int, has_sizes: bool) -> dict[str, str]:
    snippets, trials = survey.snippets, survey.experiments
    complete = [name for name in covariates_of(survey) if snippets[name].notna().all()]
    weather = [
        name
        for name in complete
        if simplify(name) in _WEATHER.split() or (name in trials and simplify(name) not in _VESSELS.split())
    ]
    used, seen = (
        weather + [name for name in complete if simplify(name) in _VESSELS.split()],
        snippets.iloc[survey.sightings["snippet"]],
    )
    size = ["log(size)"] * has_sizes
    conditions = _independent([term for name in used for term in _term(name, seen[name])], used, snippets[used])
    trends = [term.removeprefix("C(").removesuffix(")") if term.startswith("C(") else term for term in conditions]
    in_trials = [name for name in weather if name in trials and _term(name, trials[name])]
    formulas = {
        "g0": ["platform"] * (platforms > 1) + size + conditions,
        "scale_seen": size + conditions,
        "scale_alpha": size + trends,
        "scale_beta": size + trends,
        "size_bias": [term for term in trends if term.strip("`") in in_trials],
        "size": ["year"] * (len(survey.years) > 1),
    }
    return {name: " + ".join(terms) or "1" for name, terms in formulas.items()}


def resolve_formulas(
    survey: TransectSurvey,
    given: Mapping[str, str],
    platforms: int,
    is_long: bool,
    has_sizes: bool,
    has_errors: bool,
    clustering: bool,
) -> dict[str, Terms]:
    """A formula for every parameter. One for `scale`, `shape` or `asymptote` serves each curve that has none of its own."""
    curves = [
        "seen",
        *["alpha", "beta"] * (platforms > 1),
        *["rho"] * (platforms > 2),
        *["delta"] * (platforms > 2 and is_long),
    ]
    names = ["g0"] * (platforms > 1) + [name for name in SETTINGS if name.partition("_")[2] in curves]
    general = [name for name in ("scale", "shape", "asymptote") if any(own.startswith(name) for own in names)]
    names += ["size_bias"] * has_errors + ["size"] + list(CLUSTER_PARAMETERS) * clustering
    for name in given:
        check_choice("parameter for a formula", name, [*general, *names])
    defaults, covariates = _default_formulas(survey, platforms, has_sizes), [*covariates_of(survey), "year"]
    known = {"g0": [*covariates, "size", "platform"], "size": ["year", "Year"]}
    known |= {name: [*covariates, "x", "y"] for name in CLUSTER_PARAMETERS}
    texts = {name: given.get(name, given.get(name.partition("_")[0]) if name in SETTINGS else None) for name in names}
    return {
        name: Terms(name, defaults.get(name, "1") if text is None else text, known.get(name, [*covariates, "size"]))
        for name, text in texts.items()
    }
