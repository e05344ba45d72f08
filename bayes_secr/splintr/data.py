"""Reading effort, sightings and size experiments, and cutting the effort into snippets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.header_units import METRES_IN, factor, stated_unit
from bayes_secr.files.ledger import Ledger, require_listed, warn_of_similar_labels
from bayes_secr.files.names import natural_order
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import MISSING, X_NAMES, Y_NAMES, Layout, Table
from bayes_secr.ranges import expand_ranges
from bayes_secr.space.projection import Projection, read_degrees
from bayes_secr.splintr.columns import MODES, check_effort, check_sightings, settle_unit
from bayes_secr.splintr.points import A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN
from bayes_secr.splintr.survey import TransectSurvey, transect_numbers
from bayes_secr.transect.layouts import DISTANCE_NAMES, LENGTH_NAMES, SIZE_NAMES, TRANSECT_NAMES
from bayes_secr.transect.questions import explain_absent_distances, warn_of_few_distances

_KEYS = {"segment": "segment segmentid samplelabel sample snippet", "year": "year season"}
_EFFORT = Layout(
    "effort",
    _KEYS
    | {"transect": f"transect transectlabel transectid line {TRANSECT_NAMES}", "mode": "mode surveymode"}
    | {"length": f"length effort {LENGTH_NAMES}"}
    | {"x": f"{X_NAMES} xstart lonstart longitudestart", "y": f"{Y_NAMES} ystart latstart latitudestart"}
    | {"x_end": "xend lonend longitudeend", "y_end": "yend latend latitudeend"},
    ("segment", "x", "y", "length"),
    sheet_words=("effort", "seg"),
)
_SIGHTINGS = Layout(
    "sightings",
    _KEYS | {"distance": DISTANCE_NAMES, "size": SIZE_NAMES, "seen_by": "seenby platform platforms", "along": "along"},
    ("segment", "distance"),
    sheet_words=("sight", "obs"),
)
_EXPERIMENTS = Layout(
    "size experiments",
    {"recorded": "recorded recordedsize estimated", "true": "true truesize confirmed"},
    ("recorded", "true"),
    sheet_words=("exper",),
)
_OUTCOMES = {"A": A_ONLY, "AC": A_ONLY, "B": B_ONLY, "BC": B_ONLY, "AB": BOTH, "ABC": BOTH, "C": C_ONLY}
_ONE_UNIT = "that x, y and length share one unit. For degrees, set `project`."
ONE_YEAR = "1"


def _labels(table: Table, column: str, otherwise: str) -> pd.Series:
    return pd.Series(table.text(column) if column in table else [otherwise] * len(table), dtype=object)


def _sizes(table: Table, column: str) -> Array:
    sizes = table.whole_numbers(column) if column in table else np.ones(len(table), dtype=int)
    table.require((sizes >= 1) & (sizes <= limits.SCHOOL_SIZE), column, f"it must be from 1 to {limits.SCHOOL_SIZE:,}")
    return sizes


def _with_covariates(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    covariates = table.covariates()
    if taken := [name for name in covariates if name in ("size", "platform", "Year")]:
        warn(f"{table.label}: formulas give {taken[0]} another meaning, so that column is not used.")
    return pd.concat([frame, covariates.drop(columns=[*taken, *frame], errors="ignore")], axis=1)


def read_effort(
    source: Source,
    form: TextFormat,
    project: Any = False,
    length_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[pd.DataFrame, Array, Projection | None]:
    """Read a table of effort on its own.

    Parameters
    ----------
    source : path or DataFrame
        A row for each segment, in order along each transect.
    form : TextFormat
        The encoding and decimal mark, if the user gave them.
    project : bool, str or Projection
        The map on which to put longitudes and latitudes. True chooses one.
    length_unit : str, optional
        By default that in the headers, or else "nmi".
    columns : dict, optional
        From a header to its role.

    Returns
    -------
    segments : DataFrame
        In order, with x and y at their midpoints.
    steps : array
        From each one's start to its end.
    projection : Projection or None
        The map, if `project` was set.
    """
    ledger = Ledger([_EFFORT], form, columns)
    table = ledger.read(source, _EFFORT, has_covariates=True)
    ledger.close()
    return _segments(table, project, settle_unit(table, None, length_unit))


def _lengths(table: Table, column: str, length_unit: str) -> Array:
    return table.numbers(column) * factor(stated_unit(table, column, METRES_IN), length_unit)


def _segments(table: Table, project: Any, length_unit: str) -> tuple[pd.DataFrame, Array, Projection | None]:
    check_effort(table)
    warn_of_similar_labels(table, {"segment": "segments", "transect": "transects", "year": "years"})
    if not len(table):
        raise InputError(f"{table.label}: there is no effort.")
    defaults = {"segment": "", "year": ONE_YEAR, "transect": "1", "mode": "IO"}
    frame = pd.DataFrame({name: _labels(table, name, usual) for name, usual in defaults.items()})
    frame["mode"] = frame["mode"].str.lower().map(MODES).astype(object)
    table.require(frame["mode"].notna().to_numpy(), "mode", "it must be IO or closing")
    frame = frame.assign(x=table.numbers("x"), y=table.numbers("y"), length=_lengths(table, "length", length_unit))
    projection = None
    has_ends = "x_end" in table and "y_end" in table
    ends = np.column_stack([table.numbers("x_end"), table.numbers("y_end")]) if has_ends else None
    if project:
        degrees = read_degrees(table)
        projection = Projection.chosen(project, degrees, length_unit)
        frame[["x", "y"]] = projection(degrees)
        if has_ends:
            ends = projection(read_degrees(table, ("x_end", "y_end")))
    table.require(frame["length"].to_numpy() > 0, "length", "it must be positive")
    table.require(~frame.duplicated(["year", "segment"]).to_numpy(), "segment", "it already has a row")
    years = pd.Index(natural_order(set(frame["year"]))).get_indexer(frame["year"])
    order = np.lexsort([pd.factorize(frame["transect"])[0], years])
    frame = _with_covariates(frame, table).iloc[order].reset_index(drop=True)
    if ends is None:
        return frame, _steps_from_neighbours(frame, table.label), projection
    starts = frame[["x", "y"]].to_numpy()
    steps = ends[order] - starts
    stretch = np.median(np.linalg.norm(steps, axis=1) / frame["length"].to_numpy())
    if not 0.6 < stretch < 1.7:
        warn(f"{table.label}: the ends of a segment lie {stretch:.2g} times its length apart. Check {_ONE_UNIT}")
    frame[["x", "y"]] = starts + steps / 2
    return frame, steps, projection


def _steps_from_neighbours(segments: pd.DataFrame, label: str) -> Array:
    """From each segment's start to its end, if it runs from the midpoint before it towards the one after."""
    lengths = segments[["length"]].to_numpy()
    is_joined = np.diff(transect_numbers(segments)) == 0
    links = np.where(is_joined[:, None], np.diff(segments[["x", "y"]].to_numpy(), axis=0), 0.0)
    if is_joined.any():
        stretch = np.median((np.linalg.norm(links, axis=1) / (lengths[1:, 0] + lengths[:-1, 0]) * 2)[is_joined])
        if not 0.6 < stretch < 1.7:
            warn(
                f"{label}: neighbouring rows lie {stretch:.2g} times their length apart. Check that rows run in order "
                f"along each transect, and {_ONE_UNIT}"
            )
    headings = np.pad(links, ((1, 0), (0, 0))) + np.pad(links, ((0, 1), (0, 0)))
    return headings * lengths / np.maximum(np.linalg.norm(headings, axis=1, keepdims=True), 1e-300)


def _outcomes(table: Table, is_closing: Array) -> Array:
    if "seen_by" not in table:
        return np.full(len(table), SEEN)
    written = ["" if text in MISSING else "".join(filter(str.isalpha, text)) for text in table.raw("seen_by")]
    # The paper writes a platform that missed in lower case, as in Ab.
    is_mixed = np.array([not (text.isupper() or text.islower()) and bool(text) for text in written], dtype=bool)
    if {"A", "B"} & {text for text, closing in zip(written, is_closing, strict=True) if not closing}:
        table.require(~is_mixed, "seen_by", "it must be A, B, AB or C, in one letter case")
    letters = [
        "".join(sorted(filter(str.isupper, text if mixed else text.upper())))
        for text, mixed in zip(written, is_mixed, strict=True)
    ]
    outcomes = np.array([_OUTCOMES.get(text, -1) for text in letters], dtype=int)
    table.require(is_closing | (outcomes >= 0), "seen_by", "in IO mode it must be A, B, AB or C")
    table.require(
        ~is_closing | np.isin(letters, ["", "A", "C", "AC"]), "seen_by", "only A and C search in closing mode"
    )
    return np.where(is_closing, CLOSING, outcomes)


def _experiments(table: Table | None, covariates: list[str]) -> pd.DataFrame:
    if table is None:
        return pd.DataFrame({"recorded": [], "true": []}, dtype=int)
    frame = _with_covariates(pd.DataFrame({name: _sizes(table, name) for name in ("recorded", "true")}), table)
    return frame.rename(
        columns={own: name for own in frame.columns[2:] for name in covariates if name.lower() == own.lower()}
    )


def _segment_rows(sightings: Table, segments: pd.DataFrame) -> Array:
    """The row of the segment from which each school was seen."""
    keys = ["year", "segment"] if "year" in sightings and (segments["year"] != ONE_YEAR).any() else ["segment"]
    if segments.duplicated(keys).any():
        raise InputError(
            f"{sightings.label}: segments in different years share a label, so a year column is needed here."
        )
    labels = pd.MultiIndex.from_arrays([sightings.text(key) for key in keys])
    rows = pd.MultiIndex.from_frame(segments[keys]).get_indexer(labels)
    if "year" in keys:
        is_listed = pd.Index(sightings.text("year")).isin(segments["year"])
        require_listed(sightings, "year", is_listed, segments["year"], "the effort lacks it")
    require_listed(sightings, "segment", rows >= 0, segments["segment"], "the effort lacks it")
    return rows


def _cut(segments: pd.DataFrame, steps: Array, pieces: Array) -> pd.DataFrame:
    """Cut each segment into its number of equal snippets."""
    owner, piece = expand_ranges(np.zeros_like(pieces), pieces)
    snippets = segments.iloc[owner].reset_index(drop=True)
    snippets[["x", "y"]] += steps[owner] * ((piece + 0.5) / pieces[owner] - 0.5)[:, None]
    snippets["length"] /= pieces[owner]
    return snippets


def read_transect_survey(
    effort: Source,
    sightings: Source,
    experiments: Source | None,
    truncation: float,
    snippet: float | None,
    form: TextFormat,
    project: Any = False,
    length_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> TransectSurvey:
    """Read the tables of a SPLINTR survey, and cut its effort into snippets.

    Parameters
    ----------
    effort, sightings : path or DataFrame
        A row for each segment, and a row for each school.
    experiments : path, DataFrame or None
        Recorded against true sizes, if there are any.
    truncation : float
        The greatest perpendicular distance to keep, in the unit of the sightings' distances.
    snippet : float or None
        The length to which segments are cut.
    form : TextFormat
        The encoding and decimal mark, if the user gave them.
    project : bool, str or Projection
        The map on which to put longitudes and latitudes. True chooses one.
    length_unit : str, optional
        By default that in the effort's headers, or else "nmi".
    columns : dict, optional
        From a header in any of the tables to its role.

    Returns
    -------
    TransectSurvey
        The snippets, and the sightings within the truncation, all in one unit of length.
    """
    ledger = Ledger([_EFFORT, _SIGHTINGS, _EXPERIMENTS], form, columns)
    lines = ledger.read(effort, _EFFORT, has_covariates=True)
    table = ledger.read(sightings, _SIGHTINGS, explain=explain_absent_distances)
    trials = None if experiments is None else ledger.read(experiments, _EXPERIMENTS, has_covariates=True)
    account = ledger.close()
    length_unit = settle_unit(lines, table, length_unit)
    segments, steps, projection = _segments(lines, project, length_unit)
    check_sightings(table, lines)
    truncation *= factor(stated_unit(table, "distance", METRES_IN), length_unit)
    row = _segment_rows(table, segments)
    distance = _lengths(table, "distance", length_unit)
    warn_of_few_distances(table, distance)
    table.require(distance >= 0, "distance", "it must be a perpendicular distance, without a sign")
    outcome = _outcomes(table, segments["mode"].to_numpy()[row] == "closing")
    lengths = segments["length"].to_numpy()
    pieces = np.ones(len(segments), dtype=int)  # into which each segment is cut
    piece = np.zeros(len(table), dtype=int)  # of its segment, on which each sighting lies
    if "along" in table:
        share = _lengths(table, "along", length_unit) / lengths[row]
        table.require((share >= 0) & (share <= 1.001), "along", "it must lie between 0 and its segment's length")
        wanted = np.ceil(lengths / (snippet or 2 * truncation) * (1 - 1e-9))
        limits.check_limit("The number of snippets", wanted.sum(), limits.SNIPPETS, "Set a longer `snippet`.")
        pieces = wanted.astype(int)
        piece = np.minimum((share * pieces[row]).astype(int), pieces[row] - 1)
    elif snippet and lengths.max() > snippet:
        raise InputError(
            f"{table.label}: to cut segments, sightings need `along`, their distance from the segment's start."
        )
    limits.check_limit("The number of snippets", pieces.sum(), limits.SNIPPETS, "Join short segments.")
    snippets = _cut(segments, steps, pieces)
    first = np.cumsum(pieces) - pieces
    seen = pd.DataFrame(
        {"snippet": first[row] + piece, "distance": distance, "size": _sizes(table, "size"), "outcome": outcome}
    )
    seen = seen[distance <= truncation].sort_values(list(seen.columns), ignore_index=True)
    sizes = _experiments(trials, list(segments))
    return TransectSurvey(snippets, seen, sizes, projection, length_unit, truncation, account)
