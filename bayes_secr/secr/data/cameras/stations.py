"""From deployments to detectors: each station's position, covariates and effort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.lengths import converted, read_places
from bayes_secr.files.names import natural_order, warn_of_similar_names
from bayes_secr.files.roles import COVARIATE
from bayes_secr.files.table import MISSING, Table, simplify
from bayes_secr.secr.data.cameras.clock import days_between
from bayes_secr.secr.data.cameras.deployments import Deployments
from bayes_secr.secr.data.cameras.layouts import BOOKKEEPING
from bayes_secr.secr.data.session import Detectors
from bayes_secr.space.projection import Projection, read_degrees
from bayes_secr.space.units import METRES

# Two readings of one station's position can differ by this much. Cameras farther apart are different detectors.
_STATION_METRES = 100


@dataclass(frozen=True)
class Positions:
    """Where each deployment was, and the roles of the two columns that said so."""

    xy: Array
    length_unit: str
    projection: Projection | None
    roles: tuple[str, str]


def read_positions(table: Table, length_unit: str | None, project: bool | str | Projection) -> Positions:
    """Use x and y if there are any, and otherwise project the longitudes and latitudes."""
    has_xy = "x" in table and "y" in table
    has_degrees = "longitude" in table and "latitude" in table
    if not has_xy and not has_degrees:
        raise InputError(f"{table.label}: the header needs utm_x and utm_y, or x and y, or longitude and latitude.")
    if project or not has_xy:
        roles = ("longitude", "latitude") if has_degrees else ("x", "y")
        degrees = read_degrees(table, roles)
        projection = Projection.chosen(project or True, np.unique(degrees, axis=0), length_unit or "m")
        return Positions(projection(degrees), length_unit or "m", projection, roles)
    xy, written = read_places(table)
    if written in METRES and length_unit not in (None, written):
        raise InputError(
            f"{table.label}: the headers of the coordinates say {written}, but `length_unit` is {length_unit}."
        )
    unit = length_unit or (written if written and written in METRES else "m")
    if unit == "m" and (np.abs(xy) <= [360, 90]).all() and 0 < np.ptp(xy, axis=0).max() < 3:
        warn(f"{table.label}: the coordinates look like degrees, but are taken to be m. Set `project`.")
    return Positions(converted(xy, written, unit), unit, None, ("x", "y"))


def station_covariates(deployments: Deployments) -> tuple[pd.DataFrame, list[str]]:
    """Read the further columns, with a row a deployment.

    A value is missing at a station whose deployments disagree within a session. The columns in which that happens are
    named in the second result.
    """
    table = deployments.table
    places = {
        name: place
        for name, place in table.other_columns().items()
        if place not in deployments.problem_places
        and not MISSING.issuperset(table.raw(place))
        and (table.given.get(place) == COVARIATE or not BOOKKEEPING.fullmatch(simplify(name)))
    }
    values = table.covariates(places)
    disputed = []
    for name in places:
        warn_of_similar_names(values[name], f"values of {name}", table.label)
        by_station = values[name].groupby([deployments.session, deployments.station])
        agrees = by_station.transform("nunique") == 1
        if (values[name].notna() & ~agrees).any():
            disputed.append(name)
        agreed = by_station.transform("first").where(agrees)
        values[name] = agreed if agreed.dtype == float else agreed.astype(object).where(agrees, None)
    return values.dropna(axis=1, how="all"), disputed


def detectors_of(
    deployments: Deployments, session: str, positions: Positions, covariates: pd.DataFrame, edges: Array
) -> Detectors:
    """Make a detector of each of a session's stations, with its days of effort between the occasions' edges."""
    rows_of: dict[str, list[int]] = {}
    for row in np.flatnonzero(deployments.session == session).tolist():
        rows_of.setdefault(deployments.station[row], []).append(row)
    names = natural_order(rows_of)
    groups = [rows_of[name] for name in names]
    effort = [days_between(edges, (span for row in rows for span in deployments.working[row])) for rows in groups]
    xy = np.array([_middle(deployments, rows, positions) for rows in groups])
    if (shared := pd.DataFrame(xy).duplicated().to_numpy()).any():
        index = int(shared.argmax())
        other = names[int((xy == xy[index]).all(axis=1).argmax())]
        cause = f"stations {other!r} and {names[index]!r} are at the same place, but count as two detectors."
        warn(str(deployments.table.error(groups[index][0], f"{cause} If they are one, give them one name.")))
    values = covariates.iloc[[rows[0] for rows in groups]].reset_index(drop=True)
    return Detectors(np.array(names, dtype=object), xy, np.array(effort), values)


def _middle(deployments: Deployments, rows: list[int], positions: Positions) -> Array:
    xy = positions.xy[rows]
    metres = np.linalg.norm(xy - xy[0], axis=1) * METRES[positions.length_unit]
    if not metres.any():
        return xy[0]
    table = deployments.table
    row = rows[int(metres.argmax())]
    cause = (
        f"station {deployments.station[row]!r} is {metres.max():,.0f} m from where "
        f"{table.rows.line_word} {table.rows.lines[rows[0]]} puts it."
    )
    if np.linalg.norm(np.ptp(xy, axis=0)) * METRES[positions.length_unit] > _STATION_METRES:
        raise table.error(row, f"{cause} Correct its coordinates, or give each place its own name.")
    warn(str(table.error(row, f"{cause} The mean of its positions is used.")))
    return np.unique(xy, axis=0).mean(axis=0)
