"""Reading sightings and effort, from the tables of Distance, mrds and dsm."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import MISSING, X_NAMES, Y_NAMES, Layout, Table, read_table
from bayes_secr.space.projection import Projection, read_degrees

DISTANCE_NAMES, SIZE_NAMES = "distance perpdist perpendiculardistance dist", "size groupsize clustersize schoolsize"
_REGION, _SAMPLE = {"region": "regionlabel region stratum"}, {"sample": "samplelabel sample segment transect line"}
_EFFORT, _PLACE = {"effort": "effort length"}, {"x": X_NAMES, "y": Y_NAMES}
_SIGHTINGS = Layout(
    "sightings",
    {
        "distance": DISTANCE_NAMES,
        "object": "object",
        "size": SIZE_NAMES,
        "detected": "detected",
        "area": "area",
    }
    | _REGION
    | _SAMPLE
    | _EFFORT,
    ("distance",),
    sheet_words=("sight", "obs", "detect", "dist"),
)
_LINKS = Layout("links", {"object": "object"} | _REGION | _SAMPLE, ("object", "sample"), sheet_words=("link", "obs"))
_SAMPLES = Layout(
    "transects", _REGION | _SAMPLE | _EFFORT | _PLACE, ("sample", "effort"), sheet_words=("transect", "sample", "seg")
)
_REGIONS = Layout("regions", _REGION | {"area": "area"}, ("region", "area"), sheet_words=("region", "strat"))
_GRID = Layout("prediction grid", _PLACE | {"area": "area"}, ("x", "y", "area"), sheet_words=("grid", "pred"))
WHOLE = "1"  # the one stratum of a survey without any


@dataclass(frozen=True, eq=False)
class Sightings:
    """A row for each school within the truncation. With two observers, `second` has observer 2's own covariates."""

    first: pd.DataFrame  # distance, size and the covariates
    second: pd.DataFrame | None
    seen_by: Array | None  # by school and observer
    sample: Array | None  # its row of `samples`
    samples: pd.DataFrame | None  # region, sample, effort and any covariates
    areas: dict[str, float]
    projection: Projection | None = None  # if the segments were given in degrees

    @cached_property
    def fingerprint(self) -> str:
        rows = np.column_stack([self.first["distance"], *([] if self.seen_by is None else self.seen_by.T)])
        return hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()[:16]


def _labels(table: Table, column: str) -> Array:
    return table.text(column) if column in table else np.full(len(table), WHOLE, dtype=object)


def _once_each(table: Table, keys: list[Array], column: str, owner: str) -> tuple[Array, Array]:
    """A value that is repeated on each of its owner's rows; and the first row of each owner."""
    values = table.numbers(column)
    table.require(values > 0 if column == "effort" else values >= 0, column, "it must be positive")
    table.require(
        values == pd.Series(values).groupby(keys).transform("first").to_numpy(), column, f"its {owner} has another"
    )
    return values, ~pd.MultiIndex.from_arrays(keys).duplicated()


def _samples(table: Table, with_covariates: bool) -> pd.DataFrame:
    region, sample = _labels(table, "region"), table.text("sample")
    effort, first = _once_each(table, [region, sample], "effort", "transect")
    frame = pd.DataFrame({"region": region, "sample": sample, "effort": effort})
    if with_covariates:
        table.require(first, "sample", "it already has a row")
        frame = pd.concat(
            [frame.assign(**{axis: table.numbers(axis) for axis in "xy" if axis in table}), table.covariates()], axis=1
        )
    return frame[first].reset_index(drop=True)


def _areas(table: Table) -> dict[str, float]:
    if not len(table):
        raise InputError(f"{table.label}: there are no rows below the header.")
    region = _labels(table, "region")
    area, first = _once_each(table, [region], "area", "region")
    return dict(zip(region[first], area[first].tolist(), strict=True))


def _pair_observers(table: Table) -> tuple[Array, Array, Array]:
    """The rows of observers 1 and 2 for each object, and who saw it."""
    if "object" not in table:
        raise InputError(f"{table.label}: with two observers, an object column must pair their rows.")
    place, objects, detected = table.find("observer"), table.text("object"), table.numbers("detected")
    observer = table.numbers(place)
    table.require(np.isin(observer, [1, 2]), place, "it must be 1 or 2")
    table.require(np.isin(detected, [0, 1]), "detected", "it must be 0 or 1")
    rows = pd.Series(observer).groupby(objects)
    table.require(
        ((rows.transform("size") == 2) & (rows.transform("sum") == 3)).to_numpy(),
        "object",
        "it needs one row for each observer",
    )
    table.require(
        pd.Series(detected).groupby(objects).transform("sum").to_numpy() > 0, "object", "neither observer detected it"
    )
    first, second = np.flatnonzero(observer == 1), np.flatnonzero(observer == 2)
    second = second[pd.Index(objects[second]).get_indexer(objects[first])]
    return first, second, np.column_stack([detected[first], detected[second]]) == 1


def _locate(table: Table, links: Table | None, samples: pd.DataFrame) -> Array:
    """Each row's transect."""
    source = links or table
    if "sample" not in source or (links and "object" not in table):
        raise InputError(f"{table.label}: sightings need a Sample.Label, or an object column and a table of `links`.")
    keys = ["region", "sample"] if "region" in source and (samples["region"] != WHOLE).any() else ["sample"]
    if samples.duplicated(keys).any():
        raise InputError(
            f"{source.label}: transects in different regions share a label, so a Region.Label is needed here."
        )
    found = pd.MultiIndex.from_frame(samples[keys]).get_indexer(
        pd.MultiIndex.from_arrays([source.text(key) for key in keys])
    )
    source.require(found >= 0, "sample", "the table of transects lacks it")
    if not links:
        return found
    links.require(~pd.Index(links.text("object")).duplicated(), "object", "it already has a row")
    linked = pd.Index(links.text("object")).get_indexer(table.text("object"))
    table.require(linked >= 0, "object", "the table of links lacks it")
    return found[linked]


def read_sightings(
    sightings: Source,
    transects: Source | None,
    regions: Source | None,
    links: Source | None,
    span: tuple[float, float],
    form: TextFormat,
    project: Any = False,
    length_unit: str = "km",
) -> Sightings:
    table = read_table(sightings, _SIGHTINGS, form)
    samples = _samples(table, False) if "effort" in table and "sample" in table and transects is None else None
    projection = None
    if transects is not None:
        samples = _samples(lines := read_table(transects, _SAMPLES, form), True)
        if project and "x" in lines and "y" in lines and len(lines):
            projection = Projection.chosen(project, degrees := read_degrees(lines), length_unit)
            samples[["x", "y"]] = projection(degrees)
    if project and not projection:
        raise InputError("`project` is for `segments` with a longitude and a latitude.")
    areas = (
        _areas(read_table(regions, _REGIONS, form)) if regions is not None else _areas(table) if "area" in table else {}
    )
    if samples is not None and areas and (odd := set(areas) ^ set(samples["region"])):
        raise InputError(f"Region {min(odd)!r} needs both an area and at least one transect.")

    # A row without a distance stands for a transect without sightings, unless it has the marks of a sighting.
    is_empty = np.isnan(table.numbers("distance", missing=True))
    for column in (column for column in ("object", "size") if column in table):
        table.require(~is_empty | np.isin(table.raw(column), [*MISSING, "0"]), column, "the sighting has no distance")
    table = table.select(~is_empty)
    frame = table.covariates().assign(
        distance=table.numbers("distance"), size=table.numbers("size") if "size" in table else 1.0
    )
    table.require(frame["distance"].to_numpy() >= 0, "distance", "it must be a perpendicular distance, without a sign")
    if "size" in table:
        table.require(frame["size"].to_numpy() > 0, "size", "it must be positive")
    if "region" in table:
        frame["region"] = pd.Series(table.text("region"), dtype=object)
    first, second, seen_by = np.arange(len(table)), None, None
    if "detected" in table and any(name.lower() == "observer" for name in table.other_columns()):
        first, second, seen_by = _pair_observers(table)
        table.select(np.isin(np.arange(len(table)), second)).require(
            (frame["distance"].to_numpy()[first] == frame["distance"].to_numpy()[second])[np.argsort(second)],
            "distance",
            "the other observer's differs",
        )
    elif "detected" in table:
        table.require(table.numbers("detected") == 1, "detected", "there is no second observer")
    if "object" in table and second is None:
        table.require(~pd.Index(table.text("object")).duplicated(), "object", "it already has a row")
    kept = frame["distance"].iloc[first].between(*span).to_numpy()
    sample = (
        None
        if samples is None
        else _locate(table, None if links is None else read_table(links, _LINKS, form), samples)[first[kept]]
    )
    ones = frame.iloc[first[kept]].reset_index(drop=True)
    if samples is not None:  # Conditions recorded by segment can be covariates of its sightings.
        inherited = [name for name in samples if name not in ones and name not in ("effort", "sample")]
        ones = pd.concat([ones, samples[inherited].iloc[sample].reset_index(drop=True)], axis=1)
    if second is None or seen_by is None:
        return Sightings(ones, None, None, sample, samples, areas, projection)
    twos = ones.assign(**{str(name): values.to_numpy()[second[kept]] for name, values in frame.items()})
    return Sightings(ones, twos, seen_by[kept], sample, samples, areas, projection)


def read_grid(source: Source, projection: Projection | None = None) -> pd.DataFrame:
    if not len(table := read_table(source, _GRID)):
        raise InputError(f"{table.label}: the grid has no cells.")
    frame = pd.DataFrame({name: table.numbers(name) for name in ("x", "y", "area")})
    table.require(frame["area"].to_numpy() >= 0, "area", "it cannot be negative")
    if projection:
        frame[["x", "y"]] = projection(read_degrees(table))
    return pd.concat([frame, table.covariates()], axis=1)
