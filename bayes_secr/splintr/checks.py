"""What the fitted model expects, to set beside what was observed."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.names import natural_order
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.splintr.platforms import A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN
from bayes_secr.splintr.sighting import Evaluation
from bayes_secr.splintr.sizes import Probit
from bayes_secr.splintr.totals import Uncertain

PLATFORM_LABELS = {
    A_ONLY: "A, not B",
    B_ONLY: "B, not A",
    BOTH: "A and B",
    C_ONLY: "C only",
    CLOSING: "closing mode",
    SEEN: "any",
}
_MOST_GROUPS = 12


def state_at(model: Any, vector: Array) -> Evaluation:
    return Evaluation(model.joint.sighting, vector[model.joint.of_sighting])


def grouped(values: pd.Series) -> pd.Series:
    """As ordered categories: the values themselves, or quantile bands if they are many numbers."""
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_GROUPS:
        bands = pd.qcut(values, 6, duplicates="drop")
        return bands.cat.rename_categories([f"{band.left:.6g} to {band.right:.6g}" for band in bands.cat.categories])
    labels = as_levels(values.to_numpy())
    return pd.Series(pd.Categorical(labels, natural_order(set(labels))), values.index, name=values.name)


def strip_widths(model: Any, estimates: Uncertain) -> pd.DataFrame:
    detection, platforms = model.joint.sighting.detection, "ABC"[: model.platforms] * (model.platforms > 1)

    def columns(vector: Array) -> Array:
        state = state_at(model, vector)
        on_line = 1 - np.prod(1 - state.settings[:, :3], axis=1)
        return np.concatenate([*state.settings[:, : len(platforms)].T, on_line, state.widths.ravel()])

    found = estimates.apply(columns, np.arange(model.joint.of_sighting.stop))
    names = [*(f"g0_{platform}" for platform in platforms), "g0", "esw", "esw_closing"]
    values, errors = (part.reshape(-1, np.prod(detection.shape)) for part in (found.value, found.se))
    table = pd.DataFrame(dict(zip(names, values, strict=False)))
    table = table.assign(se_g0=errors[len(platforms)], se_esw=errors[len(platforms) + 1])
    keys = (
        detection.conditions.loc[detection.conditions.index.repeat(detection.shape[1])]
        .apply(as_levels)
        .reset_index(drop=True)
    )
    return table.set_index(
        [*(keys[name] for name in keys), pd.Index(model.classes.labels * detection.shape[0], name="size")]
    )


def size_errors(model: Any, vector: Array, by: str) -> pd.DataFrame:
    recording, trials, classes = model.joint.sighting.recording, model.survey.experiments, model.classes
    if recording is None or not len(trials):
        raise InputError("This table needs size experiments, and a model of size errors.")
    check_choice("column of the experiments", by, [name for name in trials if name != "recorded"])
    groups = (
        pd.Series(pd.Categorical.from_codes(classes.of(trials["true"]), classes.labels))
        if by == "true"
        else grouped(trials[by])
    )
    parts = {
        "observed": np.eye(len(classes))[classes.of(trials["recorded"])],
        "expected": recording.of_trials(state_at(model, vector).values).round(12),
    }
    sums = {
        name: pd.DataFrame(part, columns=classes.labels).groupby(groups, observed=True).sum()
        for name, part in parts.items()
    }
    return pd.concat(sums, axis=1).stack(level=0).rename_axis([by, "count"], axis=0).rename_axis("recorded", axis=1)


def expected_counts(model: Any, vector: Array, by: Any) -> pd.DataFrame:
    joint, snippets = model.joint, model.survey.snippets.iloc[model.density_model.snippets]
    names = [by] if isinstance(by, str) else list(by)
    for name in names:
        check_choice("column of the effort", name, snippets.columns)
    surface = np.concatenate(
        [design @ vector[own] for design, own in zip(joint.density.designs, joint.density_effects, strict=True)]
    )
    expected, track = np.exp(joint.offset(vector) + surface), joint.density.track
    # Closing effort ends with its first sighting, so a snippet there can add one at most.
    expected = np.where(snippets["mode"] == "closing", -np.expm1(-expected), expected)
    rows = pd.DataFrame({"effort": snippets["length"], "observed": track.counts, "expected": expected})
    table = rows.groupby([grouped(snippets[name]) for name in names], observed=True).sum()
    return table.assign(ratio=table["observed"] / table["expected"])


def size_shares(model: Any, vector: Array) -> Array:
    """At each sighting's place, the chance of each true size class."""
    state = state_at(model, vector)
    return Probit(state.cuts, state.site_mu([vector[own] for own in model.joint.size_effects])).shares


def expected_distances(model: Any, vector: Array, distances: Array, by: str) -> dict[str, tuple[Array, Array]]:
    """For each platform or recorded size: the distances observed, and the sightings expected per unit of distance."""
    check_choice("grouping", by, ["platform", "size"])
    sighting, state, seen = model.joint.sighting, state_at(model, vector), model.survey.sightings
    detection, classes, snippet = sighting.detection, model.classes, seen["snippet"].to_numpy()
    weights = size_shares(model, vector)
    weights /= np.sum(weights * state.widths_at(snippet), axis=1, keepdims=True)
    is_closing, recorded, found = model.survey.is_closing[snippet], classes.of(seen["size"].to_numpy()), {}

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
            shares = inside = pools == pool
            if sighting.recording and mode == "IO":
                shares = state.errors[sighting.recording.condition[snippet]] @ inside
            low, high = classes.starts[inside][0], classes.ends[inside][-1]
            sizes = f"{low}+" if np.isinf(high) else f"{low}" if low == high else f"{low}-{high:.0f}"
            add(f"{mode}, recorded size {sizes}", own & inside[recorded], outcome, shares * own[:, None])
    return found
