"""The data of a two-camera survey. Lengths are in km."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_positive
from bayes_secr.files.names import for_each_session, natural_order
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import Layout, Table, read_table

_SHARED_COLUMNS = {"transect": "transect transectid line samplelabel", "lag": "lag"}
_DETECTIONS = Layout(
    "detections",
    {"camera": "camera cam observer pass", "position": "position pos along location distance x", **_SHARED_COLUMNS},
    required=("camera", "position"),
    positional=("camera", "position"),
    numeric=("position",),
    sheet_words=("detect", "sighting"),
)
_TRANSECTS = Layout(
    "transects", {"length": "length effort", **_SHARED_COLUMNS}, ("transect", "length"), sheet_words=("transect",)
)


@dataclass(frozen=True, eq=False)
class Flight:
    """A *stretch* is a piece of transect with one set of covariates. Detections are sorted by transect and position."""

    stretches: pd.DataFrame  # transect, start, length, lag, and the covariates
    camera: Array  # 1 or 2
    position: Array
    stretch: Array
    lengths_known: bool = True  # False if only the transects' total was given

    @cached_property
    def transect(self) -> Array:
        """By detection, a number for its transect."""
        return pd.factorize(self.stretches["transect"])[0][self.stretch]

    @property
    def covariate_names(self) -> list[str]:
        return [str(name) for name in self.stretches if name not in ("start", "length")]

    @cached_property
    def fingerprint(self) -> str:
        parts = (self.camera, self.position, self.transect, np.round([self.stretches["length"].sum()], 9))
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]

    def detections(self) -> pd.DataFrame:
        names = self.stretches["transect"].to_numpy()[self.stretch]
        return pd.DataFrame({"transect": names, "camera": self.camera, "position": self.position})

    @classmethod
    def sorted(
        cls, stretches: pd.DataFrame, camera: Array, position: Array, stretch: Array, lengths_known: bool = True
    ) -> "Flight":
        order = np.lexsort((camera, position, pd.factorize(stretches["transect"])[0][stretch]))
        return cls(stretches, camera[order].astype(np.int64), position[order], stretch[order], lengths_known)


def read_stretches(source: Source, lag: Any, form: TextFormat) -> pd.DataFrame:
    """A transect with several rows is cut into stretches, in the order of the rows."""
    table = read_table(source, _TRANSECTS, form)
    if not len(table):
        raise InputError(f"{table.label}: there are no transects.")
    frame = pd.DataFrame({"transect": table.text("transect"), "length": table.numbers("length")})
    table.require(frame["length"].to_numpy() > 0, "length", "it must be positive")
    frame["lag"] = _lags(table, frame["transect"].to_numpy(), lag)
    frame = pd.concat([frame, table.covariates().drop(columns="start", errors="ignore")], axis=1)
    frame["start"] = frame.groupby("transect")["length"].cumsum() - frame["length"]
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
    lags = table.numbers("lag")
    table.require(lags > 0, "lag", "it must be positive")
    table.require(
        lags == pd.Series(lags).groupby(transect).transform("first").to_numpy(), "lag", "its transect has another"
    )
    if lag is not None and np.ndim(lag) == 0 and not isinstance(lag, Mapping):
        table.require(lags == lag, "lag", f"the `lag` option is {lag}")
    return lags


def _stretches_from_detections(table: Table, names: Array, length: Any, lag: Any) -> tuple[pd.DataFrame, bool]:
    if length is None:
        raise InputError("Give the transect's `length` in km, or a table of `transects`.")
    rows = pd.concat([pd.DataFrame({"transect": names, "lag": _lags(table, names, lag)}), table.covariates()], axis=1)
    # A column that changes along a transect is about animals, and cannot describe the places where none was seen.
    constant = [
        name
        for name in rows
        if name not in ("transect", "length", "start") and rows.groupby("transect")[name].nunique().max() <= 1
    ]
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


def read_flight(detections: Source, length: Any, lag: Any, transects: Source | None, form: TextFormat) -> Flight:
    table = read_table(detections, _DETECTIONS, form)
    if not len(table):
        raise InputError(f"{table.label}: there are no detections.")
    camera, position = table.numbers("camera"), table.numbers("position")
    table.require(np.isin(camera, [1, 2]), "camera", "it must be 1 for the first to pass, or 2")
    # Without transects, each lag's flying counts as one.
    names = (
        table.text("transect" if "transect" in table else "lag")
        if "transect" in table or "lag" in table
        else np.full(len(table), "1", dtype=object)
    )
    if transects is None:
        stretches, lengths_known = _stretches_from_detections(table, names, length, lag)
    elif length is not None:
        raise InputError("The table of transects has their lengths, so leave out `length`.")
    else:
        stretches, lengths_known = read_stretches(transects, lag, form), True
        if "transect" not in table:
            if stretches["transect"].nunique() > 1:
                raise InputError(f"{table.label}: there is no transect column, but there are several transects.")
            names = np.full(len(table), stretches["transect"][0], dtype=object)
        else:
            table.require(pd.Index(names).isin(stretches["transect"]), "transect", "the table of transects lacks it")
    stretch, ends = np.zeros(len(table), dtype=np.int64), np.zeros(len(table))
    for name, rows in stretches.groupby("transect"):
        here = names == name
        stretch[here] = rows.index[np.maximum(np.searchsorted(rows["start"], position[here], side="right") - 1, 0)]
        ends[here] = (rows if lengths_known else stretches)["length"].sum()
    is_inside = (position >= -0.01 * ends) & (position <= 1.01 * ends)
    table.require(is_inside, "position", "it must lie between 0 and its transect's length, in km")
    if "lag" in table:
        table.require(table.numbers("lag") == stretches["lag"].to_numpy()[stretch], "lag", "its transect has another")
    return Flight.sorted(stretches, camera, position, stretch, lengths_known)
