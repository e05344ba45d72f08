"""The data of a two-camera survey. Lengths are in km."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_positive, warn
from bayes_secr.files.header_units import METRES_IN, SECONDS, factor, stated_unit
from bayes_secr.files.ledger import Account, Ledger, require_listed, warn_of_similar_labels
from bayes_secr.files.names import for_each_session, natural_order
from bayes_secr.files.pooling import first_change
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import MISSING, Layout, Table
from bayes_secr.two_camera import questions

_SHARED_COLUMNS = {
    "transect": "transect transectid line samplelabel transectlabel transectno transectnumber transectname lineid lineno",
    "lag": "lag timelag lagtime cameralag",
    "length": "length effort transectlength linelength",
    # No header is taken for these, which `columns` must name.
    "session": "",
    "visit": "",
}
_DETECTIONS = Layout(
    "detections",
    {"camera": "camera cam observer pass", "position": "position pos along location distance x", **_SHARED_COLUMNS},
    required=("camera", "position"),
    positional=("camera", "position"),
    numeric=("position",),
    sheet_words=("detect", "sighting"),
)
_TRANSECTS = Layout("transects", _SHARED_COLUMNS, ("transect", "length"), sheet_words=("transect",))
OVERSHOOT = 0.01  # the share of its transect by which a position may lie beyond either end
_KEYS = ("transect", "session", "visit")
_LABELLED = {"transect": "transects", "session": "sessions", "visit": "visits"}


@dataclass(frozen=True, eq=False)
class Flight:
    """A *stretch* is a piece of transect with one set of covariates. Detections are sorted by transect and position."""

    stretches: pd.DataFrame  # transect, start, length, lag, and the covariates
    camera: Array  # 1 or 2
    position: Array
    stretch: Array
    lengths_known: bool = True  # False if only the transects' total was given
    columns: Account = field(default_factory=dict)

    @cached_property
    def transect(self) -> Array:
        """By detection, a number for its transect."""
        return pd.factorize(self.stretches["transect"])[0][self.stretch]

    @property
    def covariate_names(self) -> list[str]:
        """The columns of `stretches` that a formula may use."""
        return [str(name) for name in self.stretches if name not in ("start", "length")]

    @cached_property
    def fingerprint(self) -> str:
        """Text that is equal for equal detections on an equal length."""
        parts = (self.camera, self.position, self.transect, np.round([self.stretches["length"].sum()], 9))
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]

    def detections(self) -> pd.DataFrame:
        """List the detections.

        Returns
        -------
        DataFrame
            transect, camera and position.
        """
        names = self.stretches["transect"].to_numpy()[self.stretch]
        return pd.DataFrame({"transect": names, "camera": self.camera, "position": self.position})

    @classmethod
    def sorted(
        cls, stretches: pd.DataFrame, camera: Array, position: Array, stretch: Array, lengths_known: bool = True
    ) -> "Flight":
        """Make a flight from detections in any order.

        Parameters
        ----------
        stretches : DataFrame
        camera, position, stretch : array
            By detection.
        lengths_known : bool

        Returns
        -------
        Flight
        """
        order = np.lexsort((camera, position, pd.factorize(stretches["transect"])[0][stretch]))
        return cls(stretches, camera[order].astype(np.int64), position[order], stretch[order], lengths_known)


def _kilometres(table: Table, column: str) -> Array:
    return table.numbers(column) * factor(stated_unit(table, column, METRES_IN), "km")


def _seconds(table: Table, column: str) -> Array:
    return table.numbers(column) * factor(stated_unit(table, column, SECONDS), "s", SECONDS)


def _transect_names(table: Table) -> Array:
    """Each session of a transect, or visit to it, is a transect of its own, such as "A 2019"."""
    parts = [table.text(key) for key in _KEYS if key in table]
    # Without transects, each lag's flying counts as one.
    if "transect" not in table and "lag" in table:
        parts.insert(0, table.text("lag"))
    if not parts:
        return np.full(len(table), "1", dtype=object)
    return np.array([" ".join(labels) for labels in zip(*parts, strict=True)], dtype=object)


def _covariates(table: Table) -> pd.DataFrame:
    """Sessions and visits are among them, under their own headers."""
    kept = {table.header(role): table.places[role] for role in ("session", "visit") if role in table}
    frame = table.covariates(table.other_columns() | kept)
    return frame.drop(columns=["transect", "start", "length", "lag"], errors="ignore")


def read_stretches(
    source: Source, lag: Any, form: TextFormat, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read a table of transects on its own. One with several rows is cut into stretches, in the order of the rows.

    Parameters
    ----------
    source : path or DataFrame
    lag : float, list, dict or None
        In seconds, unless the table has it.
    form : TextFormat
    columns : dict, optional
        From a header to its role.

    Returns
    -------
    DataFrame
        transect, length, lag, covariates and start, in km and seconds.
    """
    ledger = Ledger([_TRANSECTS], form, columns)
    table = ledger.read(source, _TRANSECTS, has_covariates=True)
    ledger.close()
    return _stretches(table, lag)


def _stretches(table: Table, lag: Any) -> pd.DataFrame:
    if not len(table):
        raise InputError(f"{table.label}: there are no transects.")
    names = _transect_names(table)
    warn_of_similar_labels(table, _LABELLED)
    questions.check_transects(table, names)
    frame = pd.DataFrame({"transect": names, "length": _kilometres(table, "length")})
    table.require(frame["length"].to_numpy() > 0, "length", "it must be positive")
    frame["lag"] = _lags(table, names, lag)
    frame = pd.concat([frame, _covariates(table)], axis=1)
    frame["start"] = frame.groupby("transect")["length"].cumsum() - frame["length"]
    questions.check_starts(table, frame["start"].to_numpy())
    return frame.sort_values(
        "transect", key=lambda names: names.map(natural_order(set(names)).index), kind="stable", ignore_index=True
    )


def _lags(table: Table, transect: Array, lag: Any) -> Array:
    """A lag for each row, from its column or else from the argument."""
    if "lag" not in table:
        if lag is None:
            raise InputError(f"{table.label}: there is no lag column, so give `lag`, in seconds.")
        given = for_each_session(lag, natural_order(set(transect)), "lags", "transect")
        for value in given.values():
            check_positive("lag", value)
        return np.array([given[name] for name in transect], dtype=float)
    lags = _seconds(table, "lag")
    table.require(lags > 0, "lag", "it must be positive")
    table.require(
        lags == pd.Series(lags).groupby(transect).transform("first").to_numpy(), "lag", "its transect has another"
    )
    if lag is not None and np.ndim(lag) == 0 and not isinstance(lag, Mapping):
        check_positive("lag", lag)
        table.require(np.isclose(lags, lag), "lag", f"the `lag` option is {lag}")
    elif isinstance(lag, Mapping) or (lag is not None and len(lag) in (1, len(set(transect)))):
        named = lag if isinstance(lag, Mapping) else for_each_session(lag, natural_order(set(transect)), "lags")
        given = pd.Series(transect).map({str(name): value for name, value in named.items()}).to_numpy(float)
        table.require(np.isnan(given) | np.isclose(lags, given), "lag", "the `lag` option gives its transect another")
    return lags


def _lengths_in_detections(table: Table, names: Array) -> dict[str, float] | None:
    """A length that changes along a transect is an animal's."""
    if "length" not in table or first_change(table.raw("length"), [names]):
        return None
    if not MISSING.isdisjoint(table.raw("length")):
        return None
    return dict(zip(names, _kilometres(table, "length").tolist(), strict=True))


def _choose_length(ledger: Ledger, table: Table, names: Array, length: Any) -> Any:
    """The `length` option, which can also count transects without detections, or else the detections' column."""
    written = _lengths_in_detections(table, names)
    if length is None and written is None:
        raise InputError("Give the transect's `length` in km, or a table of `transects`.")
    if length is None:
        warn(
            f"{table.label}: the lengths are read from {table.header('length')}, so transects without detections are left out."
        )
        return written
    ledger.enter(table, ["length"])
    given = list(length.values()) if isinstance(length, Mapping) else np.ravel(length).tolist()
    for value in given:
        check_positive("length", value)
    if written and not np.isclose(sum(given), total := sum(written.values()), rtol=1e-3):
        warn(
            f"{table.label}: {table.header('length')} adds up to {total:g} km, but `length` is used: {sum(given):g} km."
        )
    return length


def _stretches_from_detections(table: Table, names: Array, length: Any, lag: Any) -> tuple[pd.DataFrame, bool]:
    rows = pd.concat([pd.DataFrame({"transect": names, "lag": _lags(table, names, lag)}), _covariates(table)], axis=1)
    # A column that changes along a transect is about animals, and cannot describe the places where none was seen.
    constant = [name for name in rows if name != "transect" and rows.groupby("transect")[name].nunique().max() <= 1]
    order = natural_order(set(names) | (set(map(str, length)) if isinstance(length, Mapping) else set()))
    frame = rows.groupby("transect")[constant].first().reindex(order).rename_axis("transect").reset_index()
    if frame["lag"].isna().any():
        if lag is None:
            raise InputError("A transect without detections has no lag. Give a table of `transects`.")
        frame["lag"] = frame["lag"].fillna(pd.Series(list(for_each_session(lag, order, "lags", "transect").values())))
    is_total = np.ndim(length) == 0 and not isinstance(length, Mapping) and len(order) > 1
    lengths = list(for_each_session(length, order, "lengths", "transect").values())
    for value in lengths:
        check_positive("length", value)
    return frame.assign(length=np.divide(lengths, len(order) if is_total else 1), start=0.0), not is_total


def _listed_names(table: Table, lines: Table, stretches: pd.DataFrame) -> Array:
    """Each detection's name in the table of transects."""
    for role in ("session", "visit"):
        if (role in table) != (role in lines):
            having, lacking = (table, lines) if role in table else (lines, table)
            raise InputError(f"{lacking.label}: {having.header(role)} gives the {role}, so this table needs it too.")
    if "transect" not in table:
        if stretches["transect"].nunique() > 1:
            raise InputError(f"{table.label}: there is no transect column, but there are several transects.")
        return np.full(len(table), stretches["transect"][0], dtype=object)
    names = _transect_names(table)
    is_listed = pd.Index(names).isin(stretches["transect"])
    require_listed(table, "transect", is_listed, lines.raw("transect"), "the table of transects lacks it")
    return names


def read_flight(
    detections: Source,
    length: Any,
    lag: Any,
    transects: Source | None,
    form: TextFormat,
    columns: Mapping[str, str] | None = None,
) -> Flight:
    """Read the tables of a two-camera survey. Columns whose headers give units are converted to km and seconds.

    Parameters
    ----------
    detections : path or DataFrame
    length, lag : float, list, dict or None
        In km and seconds, unless a table has them.
    transects : path, DataFrame or None
    form : TextFormat
    columns : dict, optional
        From a header in either table to its role.

    Returns
    -------
    Flight
    """
    ledger = Ledger([_DETECTIONS], form, columns)
    table = ledger.read(detections, _DETECTIONS, has_covariates=transects is None)
    lines = None if transects is None else ledger.read(transects, _TRANSECTS, has_covariates=True)
    account = ledger.close()
    if not len(table):
        raise InputError(f"{table.label}: there are no detections.")
    warn_of_similar_labels(table, _LABELLED | {"camera": "cameras"})
    camera = table.numbers("camera")
    position = _kilometres(table, "position")
    table.require(np.isin(camera, [1, 2]), "camera", "it must be 1 for the first to pass, or 2")
    names = _transect_names(table)
    questions.check_detections(table, names)
    if lines is None:
        length = _choose_length(ledger, table, names, length)
        stretches, lengths_known = _stretches_from_detections(table, names, length, lag)
    elif length is not None:
        raise InputError("The table of transects has their lengths, so leave out `length`.")
    else:
        ledger.enter(table, ["length"])
        stretches = _stretches(lines, lag)
        lengths_known = True
        names = _listed_names(table, lines, stretches)
    stretch = np.zeros(len(table), dtype=np.int64)
    ends = np.zeros(len(table))
    for name, rows in stretches.groupby("transect"):
        here = names == name
        stretch[here] = rows.index[np.maximum(np.searchsorted(rows["start"], position[here], side="right") - 1, 0)]
        ends[here] = (rows if lengths_known else stretches)["length"].sum()
    is_inside = (position >= -OVERSHOOT * ends) & (position <= (1 + OVERSHOOT) * ends)
    table.require(is_inside, "position", "it must lie between 0 and its transect's length, in km")
    if "lag" in table:
        agrees = np.isclose(_seconds(table, "lag"), stretches["lag"].to_numpy()[stretch])
        table.require(agrees, "lag", "its transect has another")
    return replace(Flight.sorted(stretches, camera, position, stretch, lengths_known), columns=account)
