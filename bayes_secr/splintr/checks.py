"""What the fitted model expects, to set beside what was observed."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.names import natural_order
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.modelling.uncertainty import Uncertain
from bayes_secr.splintr.parts import SplintrParts
from bayes_secr.splintr.platforms import ON_LINE
from bayes_secr.splintr.points import A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN
from bayes_secr.splintr.probit import Probit
from bayes_secr.splintr.sighting import Evaluation
from bayes_secr.splintr.sizes import size_label

PLATFORM_LABELS = {
    A_ONLY: "A, not B",
    B_ONLY: "B, not A",
    BOTH: "A and B",
    C_ONLY: "C only",
    CLOSING: "closing mode",
    SEEN: "any",
}
_MOST_GROUPS = 12


def state_at(model: SplintrParts, vector: Array) -> Evaluation:
    """Evaluate the sighting model.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.

    Returns
    -------
    Evaluation
        The detection curves, strip widths and size errors that it implies.
    """
    return Evaluation(model.joint.sighting, vector[model.joint.of_sighting])


def grouped(values: pd.Series) -> pd.Series:
    """Put a covariate's values into groups, for the rows of a table.

    Parameters
    ----------
    values : Series
        The covariate.

    Returns
    -------
    Series
        Ordered categories: the values themselves, or six bands of equal count if they are over 12 different numbers.
    """
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_GROUPS:
        bands = pd.qcut(values, 6, duplicates="drop")
        return bands.cat.rename_categories([f"{band.left:.6g} to {band.right:.6g}" for band in bands.cat.categories])
    labels = as_levels(values.to_numpy())
    return pd.Series(pd.Categorical(labels, natural_order(set(labels))), values.index, name=values.name)


def strip_widths(model: SplintrParts, estimates: Uncertain) -> pd.DataFrame:
    """Tabulate g0 and the effective strip half-width.

    Parameters
    ----------
    model : Splintr
        The model.
    estimates : Uncertain
        The joint vector, from a fit or a posterior.

    Returns
    -------
    DataFrame
        As `Splintr.strip_widths` describes.
    """
    detection = model.joint.sighting.detection
    platforms = "ABC"[: model.platforms] if model.platforms > 1 else ""

    def columns(vector: Array) -> Array:
        state = state_at(model, vector)
        on_line = 1 - np.prod(1 - state.settings[:, ON_LINE], axis=1)
        return np.concatenate([*state.settings[:, : len(platforms)].T, on_line, state.widths.ravel()])

    found = estimates.apply(columns, np.arange(model.joint.of_sighting.stop))
    # The last name is left over if closing mode has no strip of its own.
    names = [*(f"g0_{platform}" for platform in platforms), "g0", "esw", "esw_closing"]
    conditions, classes = detection.shape
    values = dict(zip(names, found.value.reshape(-1, conditions * classes), strict=False))
    errors = dict(zip(names, found.se.reshape(-1, conditions * classes), strict=False))
    table = pd.DataFrame(values).assign(se_g0=errors["g0"], se_esw=errors["esw"])
    keys = detection.conditions.loc[detection.conditions.index.repeat(classes)].apply(as_levels).reset_index(drop=True)
    sizes = pd.Index(model.classes.labels * conditions, name="size")
    return table.set_index([*(keys[name] for name in keys), sizes])


def size_errors(model: SplintrParts, vector: Array, by: str) -> pd.DataFrame:
    """Tabulate the size experiments against what the model expects.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    by : str
        The column of the experiments that groups them.

    Returns
    -------
    DataFrame
        As `Splintr.size_errors` describes.
    """
    recording = model.joint.sighting.recording
    trials = model.survey.experiments
    classes = model.classes
    if recording is None or not len(trials):
        raise InputError("This table needs size experiments, and a model of size errors.")
    check_choice("column of the experiments", by, [name for name in trials if name != "recorded"])
    if by == "true":
        groups = pd.Series(pd.Categorical.from_codes(classes.of(trials["true"]), classes.labels))
    else:
        groups = grouped(trials[by])
    parts = {
        "observed": np.eye(len(classes))[classes.of(trials["recorded"])],
        "expected": recording.of_trials(state_at(model, vector).values).round(12),
    }
    sums = {
        name: pd.DataFrame(part, columns=classes.labels).groupby(groups, observed=True).sum()
        for name, part in parts.items()
    }
    return pd.concat(sums, axis=1).stack(level=0).rename_axis([by, "count"], axis=0).rename_axis("recorded", axis=1)


def expected_counts(model: SplintrParts, vector: Array, by: Any) -> pd.DataFrame:
    """Tabulate the schools seen against the number that the model expects.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    by : str or list of str
        The columns of the effort that group it.

    Returns
    -------
    DataFrame
        As `Splintr.expected_counts` describes.
    """
    joint = model.joint
    snippets = model.survey.snippets.iloc[model.density_model.snippets]
    names = [by] if isinstance(by, str) else list(by)
    for name in names:
        check_choice("column of the effort", name, snippets.columns)
    expected = np.exp(joint.offset(vector) + joint.density_surface(vector))
    # Closing effort ends with its first sighting, so a snippet there can add one at most.
    expected = np.where(snippets["mode"] == "closing", -np.expm1(-expected), expected)
    rows = pd.DataFrame({"effort": snippets["length"], "observed": joint.density.track.counts, "expected": expected})
    table = rows.groupby([grouped(snippets[name]) for name in names], observed=True).sum()
    return table.assign(ratio=table["observed"] / table["expected"])


def size_shares(model: SplintrParts, vector: Array) -> Array:
    """Give the distribution of true school sizes where each school was seen.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.

    Returns
    -------
    array
        A row for each sighting, with the chance of each size class.
    """
    state = state_at(model, vector)
    return Probit(state.cuts, state.site_mu([vector[own] for own in model.joint.size_surfaces])).shares


def _sightings_by_effort(model: SplintrParts, names: list[str]) -> dict[str, Array]:
    """Which sightings are in each group of the effort, by the group's label."""
    snippet = model.survey.sightings["snippet"].to_numpy()
    if not names:
        return {"": np.ones(len(snippet), dtype=bool)}
    keys = pd.DataFrame({name: grouped(model.survey.snippets[name]) for name in names}).iloc[snippet]
    groups = keys.groupby(names, observed=True, dropna=False)
    if groups.ngroups > _MOST_GROUPS:
        raise InputError(
            f"The sightings fall in {groups.ngroups} groups by {' and '.join(names)}, but at most {_MOST_GROUPS} can be drawn."
        )
    labels = [", ".join(f"{name} {level}" for name, level in zip(names, key, strict=True)) for key, _ in groups]
    return {label: groups.ngroup().to_numpy() == number for number, label in enumerate(labels)}


def _kinds_of_sighting(model: SplintrParts, state: Evaluation, by: str) -> Iterator[tuple[str, Array, int, Array]]:
    """For each kind: its label, its sightings, its curve, and its share of that curve by sighting and true class."""
    seen = model.survey.sightings
    snippet = seen["snippet"].to_numpy()
    is_closing = model.survey.is_closing[snippet]
    if by == "platform":
        outcomes = seen["outcome"].to_numpy() if model.platforms > 1 else np.where(is_closing, CLOSING, SEEN)
        for outcome, label in PLATFORM_LABELS.items():
            yield label, outcomes == outcome, outcome, (is_closing == (outcome == CLOSING))[:, None]
        return
    classes = model.classes
    recording = model.joint.sighting.recording
    recorded = classes.of(seen["size"].to_numpy())
    # As in the paper's figures, sizes are pooled as 1, 2, 3-4 and 5 or more.
    pools = np.searchsorted([2, 3, 5], classes.starts, side="right")
    for mode, outcome, own in (("IO", SEEN, ~is_closing), ("closing", CLOSING, is_closing)):
        if by == "mode":
            yield f"{mode} mode", own, outcome, own[:, None]
            continue
        for pool in np.unique(pools):
            inside = pools == pool
            shares = inside
            if recording and mode == "IO":
                shares = state.errors.chances[recording.condition[snippet]] @ inside
            sizes = size_label(classes.starts[inside][0], classes.ends[inside][-1])
            yield f"{mode}, recorded size {sizes}", own & inside[recorded], outcome, shares * own[:, None]


def expected_distances(
    model: SplintrParts, vector: Array, distances: Array, by: str | Sequence[str]
) -> dict[tuple[str, str], tuple[Array, Array]]:
    """Set the distances of the sightings beside those that the model expects.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    distances : array
        Where to evaluate the expected curves.
    by : str or list of str
        As for `Splintr.plot_distances`.

    Returns
    -------
    dict
        From the labels of a group of the effort and of a kind of sighting, to the observed distances and the expected
        sightings per unit of distance. The latter are given the number that the group saw in each mode.
    """
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    for name in names:
        check_choice("grouping", name, ["platform", "size", *model.survey.snippets.columns])
    if "platform" in names and "size" in names:
        raise InputError("Sightings can be grouped by platform or by size, but not by both at once.")
    kind = next((name for name in names if name in ("platform", "size")), "mode")
    groups = _sightings_by_effort(model, [name for name in names if name not in (kind, "mode")])
    detection = model.joint.sighting.detection
    state = state_at(model, vector)
    seen = model.survey.sightings
    snippet = seen["snippet"].to_numpy()
    weights = size_shares(model, vector)
    weights /= np.sum(weights * state.widths_at(snippet), axis=1, keepdims=True)
    kinds = [own for own in _kinds_of_sighting(model, state, kind) if own[1].any()]
    found = {}
    for (group, inside), (label, observed, outcome, shares) in product(groups.items(), kinds):
        by_cell = np.zeros(detection.shape)
        np.add.at(by_cell, detection.condition[snippet[inside]], (weights * shares)[inside])
        chances = detection.chances(state.settings, detection.grid([outcome], distances))[0]
        expected = by_cell.ravel() @ chances.reshape(-1, len(distances))
        found[group, label] = seen["distance"].to_numpy()[observed & inside], expected
    return found
