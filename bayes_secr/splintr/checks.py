"""What the fitted model expects, to set beside what was observed."""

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


def expected_distances(model: SplintrParts, vector: Array, distances: Array, by: str) -> dict[str, tuple[Array, Array]]:
    """Set the distances of the sightings beside those that the model expects.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    distances : array
        Where to evaluate the expected curves.
    by : {"platform", "size"}
        Whether to group the sightings by who saw them, or by mode and recorded size.

    Returns
    -------
    dict
        From each group's label to its observed distances, and its expected sightings per unit of distance.
    """
    check_choice("grouping", by, ["platform", "size"])
    sighting = model.joint.sighting
    detection = sighting.detection
    classes = model.classes
    state = state_at(model, vector)
    seen = model.survey.sightings
    snippet = seen["snippet"].to_numpy()
    weights = size_shares(model, vector)
    weights /= np.sum(weights * state.widths_at(snippet), axis=1, keepdims=True)
    is_closing = model.survey.is_closing[snippet]
    recorded = classes.of(seen["size"].to_numpy())
    found = {}

    def add(label: str, observed: Array, outcome: int, shares: Array) -> None:
        if observed.any():
            by_cell = np.zeros(detection.shape)
            np.add.at(by_cell, detection.condition[snippet], weights * shares)
            chances = detection.chances(state.settings, detection.grid([outcome], distances))[0]
            found[label] = seen["distance"].to_numpy()[observed], by_cell.ravel() @ chances.reshape(-1, len(distances))

    if by == "platform":
        outcomes = seen["outcome"].to_numpy() if model.platforms > 1 else np.where(is_closing, CLOSING, SEEN)
        for outcome, label in PLATFORM_LABELS.items():
            add(label, outcomes == outcome, outcome, (is_closing == (outcome == CLOSING))[:, None])
        return found
    # As in the paper's figures, sizes are pooled as 1, 2, 3-4 and 5 or more.
    pools = np.searchsorted([2, 3, 5], classes.starts, side="right")
    for mode, outcome, own in (("IO", SEEN, ~is_closing), ("closing", CLOSING, is_closing)):
        for pool in np.unique(pools):
            inside = pools == pool
            shares = inside
            if sighting.recording and mode == "IO":
                shares = state.errors.chances[sighting.recording.condition[snippet]] @ inside
            sizes = size_label(classes.starts[inside][0], classes.ends[inside][-1])
            add(f"{mode}, recorded size {sizes}", own & inside[recorded], outcome, shares * own[:, None])
    return found
