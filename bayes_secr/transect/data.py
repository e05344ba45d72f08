"""Reading sightings and effort, from the tables of Distance, mrds and dsm."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.header_units import METRES_IN, SQUARE_METRES, map_unit, stated_unit
from bayes_secr.files.ledger import Account, Ledger, warn_of_similar_labels
from bayes_secr.files.pooling import warn_of_mixed_kinds
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import MISSING, Layout, Table
from bayes_secr.space import units as map_units
from bayes_secr.space.projection import Projection, read_degrees
from bayes_secr.transect import layouts, questions
from bayes_secr.transect.effort import (
    STRATUM_KEYS,
    TRANSECT_KEYS,
    Effort,
    covariates,
    labels,
    locate,
    read_areas,
    read_effort,
    shared_fractions,
)
from bayes_secr.transect.grid import read_grid as read_grid
from bayes_secr.transect.observers import observer_place, read_observers
from bayes_secr.transect.units import Stated
from bayes_secr.transect.window import Window, has_bins

_LABELLED = {"region": "regions", "sample": "transects", "object": "objects", "session": "sessions", "visit": "visits"}


@dataclass(frozen=True, eq=False)
class Sightings:
    """A row for each school within the truncation. With two observers, `second` has observer 2's own covariates."""

    first: pd.DataFrame  # distance, size and the covariates
    second: pd.DataFrame | None
    seen_by: Array | None  # by school and observer
    sample: Array | None  # its row of `samples`
    samples: pd.DataFrame | None  # region, sample, effort and any covariates, with a row for each visit
    areas: dict[str, float]
    projection: Projection | None = None  # if the segments were given in degrees
    fractions: Array | None = None  # by row of `samples`, the share of the strip that was searched
    sessions: Array | None = None  # by row of `samples`
    units: Stated = field(default_factory=dict)  # those in the headers
    columns: Account = field(default_factory=dict)
    truncation: float | None = None  # as it was applied, if it was given as a percentage
    bins: Array | None = None  # cut points. With them, a distance only says which bin its school is in

    @cached_property
    def fingerprint(self) -> str:
        """Text that is equal for equal sightings, in any order."""
        rows = np.column_stack([self.first["distance"], *([] if self.seen_by is None else self.seen_by.T)])
        digest = hashlib.sha256(rows[np.lexsort(rows.T)].tobytes())
        # Data without these keep the fingerprint that their saved results carry.
        for values in (self.fractions, self.sessions):
            if values is not None:
                digest.update(repr(values.tolist()).encode())
        return digest.hexdigest()[:16]

    @cached_property
    def searched(self) -> Array:
        """By row of `samples`, the length of a fully searched strip with the same area."""
        if self.samples is None:
            raise InputError(
                "This needs the effort: a flat file with Sample.Label and Effort, or a table of `transects`. "
                "If they are there under other headers, name them in `columns`, as 'sample' and 'effort'."
            )
        effort = self.samples["effort"].to_numpy()
        return effort if self.fractions is None else effort * self.fractions

    @property
    def counts(self) -> Array:
        """By row of `samples`, the number of sightings."""
        count = len(self.searched)
        return np.bincount(np.asarray(self.sample), minlength=count)


def read_sightings(
    sightings: Source,
    transects: Source | None,
    regions: Source | None,
    links: Source | None,
    window: Window,
    scope: questions.Scope,
    form: TextFormat,
    project: Any = False,
    length_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Sightings:
    """Read the tables of a line- or point-transect survey.

    Parameters
    ----------
    sightings : path or DataFrame
    transects, regions, links : path, DataFrame or None
    window : Window
        The distances kept.
    scope : Scope
    form : TextFormat
    project : bool, str or Projection
    length_unit : str, optional
        Of the projected map, unless the effort's header has one.
    columns : dict, optional
        From a header in any of the tables to its role.

    Returns
    -------
    Sightings
    """

    def layout(of_lines: Layout) -> Layout:
        return layouts.at_points(of_lines) if scope.is_point else of_lines

    ledger = Ledger([layouts.SIGHTINGS, layouts.TRANSECTS], form, columns)
    table = _read_table(ledger, sightings, layout(layouts.SIGHTINGS), scope)
    lines = None if transects is None else ledger.read(transects, layout(layouts.TRANSECTS), has_covariates=True)
    strata = None if regions is None else ledger.read(regions, layouts.REGIONS)
    linking = None if links is None else ledger.read(links, layout(layouts.LINKS))
    account = ledger.close()
    is_binned = has_bins(table)
    if is_binned:
        if table.places["distance"] != table.places["distbegin"]:
            ledger.enter(table, ["distance"])
    else:
        ledger.enter(table, ["distbegin", "distend"])
        questions.check_distances(table, scope)
    for own in (table, lines, strata, linking):
        if own is not None:
            questions.check_design(own, scope)
            warn_of_similar_labels(own, _LABELLED)
    questions.check_sizes(table)
    questions.check_detections(table)
    warn_of_mixed_kinds(table)

    is_flat = lines is None and "effort" in table and "sample" in table
    with_effort = table if is_flat else lines
    with_areas = table if strata is None and "area" in table else strata
    effort = None
    if with_effort is None:
        _note_absent_effort(ledger, table)
    else:
        questions.check_pooling(with_effort, labels(with_effort, TRANSECT_KEYS), labels(with_effort, STRATUM_KEYS))
        effort = read_effort(with_effort, is_flat)
    areas = {} if with_areas is None else read_areas(with_areas, effort)
    units = _stated_units(table, with_effort, with_areas, scope.is_point)
    projection = None
    if project:
        if effort is None or lines is None or not (len(lines) and "x" in lines and "y" in lines):
            raise InputError("`project` is for `segments` with a longitude and a latitude.")
        degrees = read_degrees(lines)
        projection = Projection.chosen(project, degrees, _unit_for_map(units, length_unit))
        effort.samples[["x", "y"]] = projection(degrees)

    table = _without_empty_transects(table, is_binned)
    sample = None if effort is None else locate(table, linking, effort)
    if effort is not None and sample is not None and not is_flat:
        _check_against_transects(ledger, table, sample, effort, units)
    if linking is not None:
        questions.check_pooling(linking, labels(linking, TRANSECT_KEYS), labels(linking, STRATUM_KEYS))
    if strata is not None:
        _check_against_regions(ledger, table, areas, units)
    data = _schools(ledger, table, window, scope, sample, effort)
    return replace(
        data,
        areas=areas,
        projection=projection,
        fractions=None if effort is None else _fractions(effort, [strata, None if is_flat else table]),
        sessions=effort.keys["session"].to_numpy() if effort is not None and "session" in effort.keys else None,
        units=units,
        columns=account,
    )


def _read_table(ledger: Ledger, source: Source, layout: Layout, scope: questions.Scope) -> Table:
    """A table with bins needs no distances, and distbegin then takes their role as well."""
    explain = partial(questions.explain_absent_distances, scope=scope)
    try:
        return ledger.read(source, layout, has_covariates=True, explain=explain)
    except InputError as without_distances:
        try:
            table = ledger.read(source, replace(layout, required=("distbegin", "distend")), has_covariates=True)
        except InputError:
            raise without_distances from None
        return replace(table, places={"distance": table.places["distbegin"], **table.places})


def _stated_units(table: Table, with_effort: Table | None, with_areas: Table | None, is_point: bool) -> Stated:
    units: Stated = {}
    for column in ("distance", "distbegin", "distend"):
        unit = stated_unit(table, column, METRES_IN)
        if not unit:
            continue
        earlier, where = units.setdefault("distance", (unit, f"{table.label}: {table.header(column)!r}"))
        if unit != earlier:
            raise InputError(f"{where} and {table.header(column)!r} need the same unit.")
    if is_point and with_effort is not None and with_effort.unit("effort") in METRES_IN:
        raise InputError(
            f"{with_effort.label}: {with_effort.header('effort')!r} is a length, but the effort at a point is visits or "
            "time. For lines, use `LineTransect`."
        )
    for column, own in (("effort", None if is_point else with_effort), ("area", with_areas)):
        if own is not None and (unit := stated_unit(own, column, SQUARE_METRES if column == "area" else METRES_IN)):
            units[column] = (unit, f"{own.label}: {own.header(column)!r}")
    if with_effort is not None and (unit := map_unit(with_effort)):
        units["map"] = (unit, with_effort.label)
    return units


def _unit_for_map(units: Stated, length_unit: str | None) -> str:
    stated = {quantity: unit for quantity, (unit, _) in units.items()}
    unit = stated.get("effort") or length_unit or stated.get("distance")
    return unit if unit in map_units.METRES else "km"


def _note_absent_effort(ledger: Ledger, table: Table) -> None:
    """Without effort there is a detection function, and no density."""
    ledger.enter(table, ["sample", "effort", "repeats", "fraction", "session", "visit"])
    questions.check_pooling(table, [], labels(table, STRATUM_KEYS))
    if "effort" in table:
        warn(
            f"{table.label}: {table.header('effort')} is not used, as no column labels the transects. "
            "Name that column Sample.Label, or give it the role 'sample' in `columns`."
        )


def _check_against_transects(ledger: Ledger, table: Table, sample: Array, effort: Effort, units: Stated) -> None:
    """For sightings whose effort is in a table of its own."""
    strata = [effort.keys[key].to_numpy()[sample] for key in STRATUM_KEYS if key in effort.keys]
    questions.check_pooling(table, [sample], strata)
    if "repeats" in table and "repeats" not in ledger.account[layouts.TRANSECTS.what].values():
        raise InputError(f"{table.label}: {table.header('repeats')} belongs in the table of transects, beside Effort.")
    if "region" in table and "region" not in effort.keys and len(set(table.raw("region"))) > 1:
        warn(f"{table.label}: the transects have no {table.header('region')}, so the survey is read as one stratum.")
    ledger.enter(table, ["effort", "repeats"])
    _warn_if_overruled(table, "effort", effort.samples["effort"].to_numpy()[sample], units, "transects")


def _check_against_regions(ledger: Ledger, table: Table, areas: dict[str, float], units: Stated) -> None:
    ledger.enter(table, ["area"])
    if "region" in table:
        listed = np.array([areas.get(name, np.nan) for name in table.raw("region")])
        _warn_if_overruled(table, "area", listed, units, "regions")


def _warn_if_overruled(table: Table, column: str, used: Array, units: Stated, other: str) -> None:
    """The sightings may repeat a column of another table, whose values are the ones used."""
    if column not in table:
        return
    written = pd.to_numeric(pd.Series(table.raw(column)).str.replace(",", "."), errors="coerce").to_numpy(float)
    has_other_unit = table.unit(column) not in (None, units.get(column, (None, ""))[0])
    if has_other_unit or (np.abs(written - used) > 1e-3 * used).any():
        warn(f"{table.label}: {table.header(column)} differs from that in the table of {other}, which is the one used.")


def _fractions(effort: Effort, others: list[Table | None]) -> Array | None:
    fractions = effort.fractions
    for table in others:
        if table is None or "fraction" not in table or not len(table):
            continue
        if fractions is None:
            fractions = shared_fractions(table, effort)
        elif not np.isin(table.numbers("fraction"), fractions).all():
            raise InputError(f"{table.label}: {table.header('fraction')} differs from another table's. Give it once.")
    return fractions


def _without_empty_transects(table: Table, is_binned: bool) -> Table:
    """A row without a distance stands for a transect without sightings, unless it has the marks of a sighting."""
    is_empty = np.isnan(table.numbers("distance", missing=True))
    if is_binned:
        has_nothing = is_empty & np.isnan(table.numbers("distend", missing=True))
        is_empty = np.isnan(table.numbers("distbegin", missing=True))
        table.require(~is_empty | has_nothing, "distbegin", "other sightings are in bins, so this one needs a bin too")
    for column in ("object", "size"):
        if column in table:
            is_blank = np.isin(table.raw(column), [*MISSING, "0"])
            table.require(~is_empty | is_blank, column, "the sighting has no distance")
    return table.select(~is_empty)


def _schools(
    ledger: Ledger, table: Table, window: Window, scope: questions.Scope, sample: Array | None, effort: Effort | None
) -> Sightings:
    if has_bins(table):
        window, distance = window.for_table(table)
    else:
        distance = table.numbers("distance")
        kind = "radial" if scope.is_point else "perpendicular"
        table.require(distance >= 0, "distance", f"it must be a {kind} distance, without a sign")
    size = np.ones(len(table))
    if "size" in table:
        size = table.numbers("size")
        table.require(size > 0, "size", "it must be positive")
    frame = covariates(table).assign(distance=distance, size=size)
    if "region" in table:
        frame["region"] = pd.Series(table.text("region"), dtype=object)
    if "observer" in table:
        frame["observer"] = table.covariate("observer")
    observers = read_observers(table, distance, size)
    if window.bins is None:
        questions.warn_of_few_distances(table, distance[observers.first], scope)
    settled = window.for_distances(distance[observers.first])
    truncation = None if window.percentage is None else settled.right
    kept = frame["distance"].iloc[observers.first].between(settled.left, settled.right).to_numpy()
    rows = observers.first[kept]
    ones = frame.iloc[rows].reset_index(drop=True)
    samples = None
    if effort is not None and sample is not None:
        sample = sample[rows]
        samples = effort.samples
        # Conditions recorded by segment can be covariates of its sightings.
        inherited = [name for name in samples if name not in ones and name not in ("effort", "sample")]
        ones = pd.concat([ones, samples[inherited].iloc[sample].reset_index(drop=True)], axis=1)
    if observers.second is None or observers.seen_by is None:
        return Sightings(ones, None, None, sample, samples, {}, truncation=truncation, bins=window.bins)
    if (place := observer_place(table)) is not None:
        ledger.enter(table, [place], "observer")
    twos = ones.assign(**{str(name): values.to_numpy()[observers.second[kept]] for name, values in frame.items()})
    return Sightings(ones, twos, observers.seen_by[kept], sample, samples, {}, truncation=truncation, bins=window.bins)
