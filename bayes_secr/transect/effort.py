"""The transects and strata of a line-transect survey, and the transect on which each sighting was made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion
from bayes_secr.files.ledger import require_listed
from bayes_secr.files.table import Table

WHOLE = "1"  # the one stratum of a survey without any
STRATUM_KEYS = ("region", "session")
TRANSECT_KEYS = (*STRATUM_KEYS, "sample", "visit")


@dataclass(frozen=True)
class Effort:
    """A row for each pass along a transect."""

    samples: pd.DataFrame  # region, sample, effort and any covariates
    keys: pd.DataFrame  # those of TRANSECT_KEYS that its table has
    fractions: Array | None


def labels(table: Table, columns: tuple[str, ...]) -> list[Array]:
    """The labels that say where each row belongs.

    Parameters
    ----------
    table : Table
    columns : tuple of str
        STRATUM_KEYS or TRANSECT_KEYS.

    Returns
    -------
    list of arrays
        For those of the columns that are present.
    """
    return [table.text(column) for column in columns if column in table]


def covariates(table: Table) -> pd.DataFrame:
    """A table's covariates, among which its sessions and visits keep their own headers.

    Parameters
    ----------
    table : Table

    Returns
    -------
    DataFrame
    """
    kept = {table.header(role): table.places[role] for role in ("session", "visit") if role in table}
    return table.covariates(table.other_columns() | kept)


def _regions(table: Table) -> Array:
    return table.text("region") if "region" in table else np.full(len(table), WHOLE, dtype=object)


def _once_each(table: Table, keys: list[Array], column: str, owner: str) -> Array:
    """A value that is repeated on each of its owner's rows."""
    values = table.numbers(column)
    table.require(values >= 0 if column == "area" else values > 0, column, "it must be positive")
    earlier = pd.Series(values).groupby(keys).transform("first").to_numpy()
    table.require(values == earlier, table.places[column], f"its {owner} has another")
    return values


def _fractions(table: Table, keys: list[Array], owner: str) -> Array:
    fractions = _once_each(table, keys, "fraction", owner)
    table.require(fractions <= 1, table.places["fraction"], "it is the share of the strip searched, so at most 1")
    return fractions


def read_effort(table: Table, is_flat: bool) -> Effort:
    """Read the transects.

    Parameters
    ----------
    table : Table
    is_flat : bool
        Whether it is a table of sightings, in which each transect's values are repeated.

    Returns
    -------
    Effort
    """
    keys = pd.DataFrame({column: table.text(column) for column in TRANSECT_KEYS if column in table}, dtype=object)
    groups = labels(table, TRANSECT_KEYS)
    first = ~keys.duplicated().to_numpy()
    lengths = _once_each(table, groups, "effort", "transect")
    if "repeats" in table:
        lengths = lengths * _once_each(table, groups, "repeats", "transect")
    frame = pd.DataFrame({"region": _regions(table), "sample": table.text("sample"), "effort": lengths})
    if not is_flat:
        table.require(first, "sample", "it already has a row")
        frame = frame.assign(**{axis: table.numbers(axis) for axis in "xy" if axis in table})
        frame = pd.concat([frame, covariates(table).drop(columns=list(frame), errors="ignore")], axis=1)
    fractions = _fractions(table, groups, "transect")[first] if "fraction" in table else None
    return Effort(frame[first].reset_index(drop=True), keys[first].reset_index(drop=True), fractions)


def read_areas(table: Table, effort: Effort | None) -> dict[str, float]:
    """Read the strata's areas.

    Parameters
    ----------
    table : Table
        Of regions or sightings.
    effort : Effort or None
        Its regions must be the same.

    Returns
    -------
    dict
        By region.
    """
    if not len(table):
        raise InputError(f"{table.label}: there are no rows below the header.")
    region = _regions(table)
    areas = dict(zip(region, _once_each(table, [region], "area", "region").tolist(), strict=True))
    if effort is not None and (odd := set(areas) ^ set(effort.samples["region"])):
        name = min(odd)
        others = set(effort.samples["region"]) if name in areas else areas
        raise InputError(
            f"{table.label}: Region {name!r} needs both an area and at least one transect."
            f"{suggestion(name, sorted(others))}"
        )
    return areas


def shared_fractions(table: Table, effort: Effort) -> Array:
    """Read sampled fractions from a table that does not list the transects, and so must give one for each region.

    Parameters
    ----------
    table : Table
        Of regions or sightings.
    effort : Effort

    Returns
    -------
    array
        By row of the effort.
    """
    region = _regions(table)
    by_region = dict(zip(region, _fractions(table, [region], "region"), strict=True))
    if len(set(by_region.values())) == 1:
        return np.full(len(effort.samples), by_region[region[0]])
    fractions = effort.samples["region"].map(by_region).to_numpy(float)
    if np.isnan(fractions).any():
        raise InputError(f"{table.label}: some regions have no {table.header('fraction')}. Give it with the transects.")
    return fractions


def locate(table: Table, links: Table | None, effort: Effort) -> Array:
    """Find each sighting's transect.

    Parameters
    ----------
    table : Table
        Of sightings.
    links : Table or None
    effort : Effort

    Returns
    -------
    array
        By row of the table, a row of the effort.
    """
    source = table if links is None else links
    if "sample" not in source or (links is not None and "object" not in table):
        raise InputError(f"{table.label}: sightings need a Sample.Label, or an object column and a table of `links`.")
    for role in ("session", "visit"):
        for own in (table, source):
            if role in own and role not in effort.keys:
                raise InputError(
                    f"{own.label}: {own.header(role)} gives the {role}, so the table of transects needs that column "
                    f"too, with a row for each {role} of each transect."
                )
    keys = [key for key in effort.keys if key in source]
    if effort.keys.duplicated(keys).any():
        absent = next(key for key in effort.keys if key not in source and effort.keys[key].nunique() > 1)
        needed = "a Region.Label" if absent == "region" else f"the {absent}'s column"
        raise InputError(f"{source.label}: transects in different {absent}s share a label, so {needed} is needed here.")
    for key in keys:
        listed = effort.keys[key]
        require_listed(source, key, pd.Index(source.text(key)).isin(listed), listed, "the table of transects lacks it")
    wanted = pd.MultiIndex.from_arrays([source.text(key) for key in keys])
    found = pd.MultiIndex.from_frame(effort.keys[keys]).get_indexer(wanted)
    within = " and ".join(key for key in keys if key != "sample")
    source.require(found >= 0, "sample", f"the table of transects lacks it in that {within}")
    if links is None:
        return found
    objects = pd.Index(links.text("object"))
    links.require(~objects.duplicated(), "object", "it already has a row")
    linked = objects.get_indexer(table.text("object"))
    require_listed(table, "object", linked >= 0, objects, "the table of links lacks it")
    return found[linked]
