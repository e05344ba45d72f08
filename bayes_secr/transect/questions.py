"""Signs that a table of distances means something other than what a line-transect model would take it to mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files import pooling
from bayes_secr.files.headers import simplify
from bayes_secr.files.pooling import LABEL, SURVEYS, VISITS, how_to_settle, suspects, values_of
from bayes_secr.files.rows import Rows
from bayes_secr.files.table import Table
from bayes_secr.transect.layouts import DISTANCE_NAMES, LENGTH_NAMES

# These are patterns for simplified headers.
_DISTANCE = "(perp)?dist(ance)?"
_BIN = "(bin|band|interval|belt)s?"
_EDGE = "(begin|end|start|stop|from|to|min|max|lo|hi|low|high|lower|upper|left|right|mid|midpoint)"
_BINS = (
    f"{_DISTANCE}({_BIN}|class|cat|category|zone|range|group){LABEL}|({_DISTANCE})?{_BIN}({_EDGE}|{LABEL})"
    f"|{_DISTANCE}{_EDGE}|{_EDGE}({_DISTANCE}|{_BIN})|(binned|grouped){_DISTANCE}|cutpoints?|(lower|upper)(bound|limit)?"
)
_POINTS = f"point(transect|count)?{LABEL}|pointtransectsurveyeffort|searchtime|countduration"
_RADIAL = f"(observation)?(radial({_DISTANCE})?|radius)"
_ANGLES = "(sighting|observation)?(angle|bearing)"
_MULTIPLIERS = (
    "multipliers?|(cue|call|song|blow|decay|defa?ecation|dung|nest|production|deposition|disappearance)"
    "(production|decay)?(rate|time)|availability|g0|correction(factor)?|(sample|sampling)?frac(tion)?"
    "|(n|no|number)?(of)?sides(searched|surveyed)?|(proportion|prop|percent)(searched|surveyed|sampled)"
)
_REPEATS = "(n|no|num|number)?(of)?(visits|repeats|reps|replicates|passes|surveys|walks)|times(walked|surveyed|visited)"
_STRATA = f"(block|zone|site|sector|subregion|region|stratum|strata|strat|studyarea|studysite|surveyarea|area){LABEL}"
_DETECTED = "seen|sighted|observed|detect|detection|det|(seen|detected|det|obs|observer)(by)?(obs|observer)?[12ab]"
_RIVALS = {
    "effort": f"(total)?effort|searchtime|countduration|length|{LENGTH_NAMES.replace(' ', '|')}",
    "area": "(region|stratum)?area",
}
_RANGE = re.compile(r"[(\[]?\d[\d.,]*\s*(-|–|to)\s*\d[\d.,]*\s*[a-z]*[)\]]?|[(\[][\d.]+,\s*[\d.]+[)\]]")

_USE_POINTS = "Fit points with `PointTransect` (or --points), as lines would give a wrong density."
_ABOUT_VISITS = {
    "session": "for an estimate from each survey",
    "visit": "to add up the effort of repeated visits",
    "covariate": "if Effort already counts them all",
}


@dataclass(frozen=True)
class Scope:
    """What a model can take, and what it has been given."""

    has_options: bool = False  # for bins and multipliers
    is_point: bool = False
    has_bins: bool = False
    multipliers: tuple[float, ...] = ()

    @property
    def about_bins(self) -> str:
        """What to do with distances in bins."""
        if not self.has_options:
            return "This model cannot fit distances in bins, and their midpoints would bias it. `LineTransect` can."
        return (
            "Midpoints would bias the estimate. Give each bin's ends in columns distbegin and distend, or give a "
            "distance inside each bin and the cut points as `bins` (or --bins)."
        )


EXACT_LINES = Scope()


def explain_absent_distances(rows: Rows, scope: Scope = EXACT_LINES) -> None:
    """Refuse by name the bins or radial distances that stand in place of perpendicular ones.

    Parameters
    ----------
    rows : Rows
        Of a table that did not fit its layout.
    scope : Scope
    """
    top = rows.fields[:40]
    if any(simplify(name) in DISTANCE_NAMES.split() for names in top for name in names):
        return
    for row, names in enumerate(top):
        if binned := [name for name in names if re.fullmatch(_BINS, simplify(name))]:
            raise rows.error(row, f"the distances are given as {' and '.join(binned)}. {scope.about_bins}")
        radial = [name for name in names if re.fullmatch(_RADIAL, simplify(name))]
        if radial and not scope.is_point:
            raise rows.error(
                row,
                f"{radial[0]} is not a perpendicular distance. Along a line, that is the radial distance times the sine "
                f"of its angle. {_USE_POINTS}",
            )


def check_distances(table: Table, scope: Scope = EXACT_LINES) -> None:
    """Refuse bins that would be taken for exact distances, and question distances that may not be perpendicular.

    Parameters
    ----------
    table : Table
        Of sightings.
    scope : Scope
    """
    header = table.header("distance")
    binned = list(suspects(table, _BINS))
    if binned and not scope.has_bins:
        names = " and ".join(map(table.header, binned))
        remedy = how_to_settle(table, binned[0], {"ignore": f"and likewise for any other, if {header} is exact"})
        raise InputError(
            f"{table.label}: the distances seem to be in bins, given by {names}. {scope.about_bins} {remedy}"
        )
    for row, value in enumerate(table.raw("distance")):
        if _RANGE.fullmatch(value):
            raise table.error(row, f"{header} is {value!r}, which is a bin. {scope.about_bins}")
    if table.places["distance"] in table.given or "perp" in header.lower():
        return
    for place in suspects(table, DISTANCE_NAMES.replace(" ", "|")):
        if table.raw(place) != table.raw("distance"):
            remedy = how_to_settle(table, place, {"distance": "if it is the perpendicular one", "ignore": "if not"})
            raise InputError(f"{table.label}: both {header} and {table.header(place)} are distances. {remedy}")
    if not scope.is_point and not any(suspects(table, _RADIAL)):
        for place in suspects(table, _ANGLES):
            remedy = how_to_settle(table, table.places["distance"], {"distance": "if it is"})
            warn(
                f"{table.label}: {header} is taken to be perpendicular to the line, and {table.header(place)} is not "
                f"used. A radial distance must first be multiplied by the sine of its angle. {remedy}"
            )


def warn_of_few_distances(table: Table, distances: Array, scope: Scope = EXACT_LINES) -> None:
    """Warn of distances with so few different values that they are probably the midpoints of bins.

    Parameters
    ----------
    table : Table
    distances : array
        One for each sighting.
    scope : Scope
    """
    count = len(np.unique(distances))
    if table.places["distance"] not in table.given and 0 < count <= min(12, len(distances) / 8):
        remedy = how_to_settle(table, table.places["distance"], {"distance": "if they are exact"})
        warn(
            f"{table.label}: {len(distances):,} distances take only {count} values, as in bins. {scope.about_bins} {remedy}"
        )


def check_sizes(table: Table) -> None:
    """Ask about a column that may hold the schools' sizes, where each would otherwise count as one animal.

    Parameters
    ----------
    table : Table
        Of sightings.
    """
    if "size" in table:
        return
    for place in pooling.possible_sizes(table):
        remedy = how_to_settle(table, place, {"size": "if it is", "covariate": "if each row is one animal"})
        raise InputError(f"{table.label}: {table.header(place)} may be the number of animals in each school. {remedy}")


def check_detections(table: Table) -> None:
    """Ask about a column of 0 and 1 that may say who missed a school.

    Parameters
    ----------
    table : Table
        Of sightings.
    """
    if "detected" in table:
        return
    for place in suspects(table, _DETECTED):
        values = {value.lower() for value in values_of(table, place)}
        if values in ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"}):
            meanings = {"detected": "if each object has a row for each observer", "covariate": "for one observer"}
            remedy = how_to_settle(table, place, meanings)
            raise InputError(f"{table.label}: {table.header(place)} may say which observer saw each school. {remedy}")


def check_multipliers(table: Table, scope: Scope = EXACT_LINES) -> None:
    """Ask about a column by which the density should be scaled, such as a cue rate, unless its value has been given.

    Parameters
    ----------
    table : Table
    scope : Scope
    """
    for place in suspects(table, _MULTIPLIERS):
        values = set(values_of(table, place))
        if values == {"1"} and "sides" not in simplify(table.header(place)):
            continue
        is_blank = values == {"0"}  # Distance leaves zeros where the values were entered elsewhere.
        if scope.multipliers and (is_blank or _is_among(values, scope.multipliers)):
            continue
        meanings = {"ignore": "to go on without it"}
        advice = "which this model cannot apply."
        if scope.has_options:
            meanings = {"fraction": "if it is the share of the strip or circle that was searched"} | meanings
            advice = (
                "and has not been applied. To divide the density by it, give its value and standard error in "
                "`multipliers` (or --multiplier NAME=VALUE,SE)."
            )
        message = (
            f"{table.label}: {table.header(place)} looks like a multiplier, {advice} Without it, the estimates are of "
            f"the objects recorded, with all sides searched. {how_to_settle(table, place, meanings)}"
        )
        if not is_blank and not scope.multipliers:
            raise InputError(message)
        warn(message)


def _is_among(written: set[str], multipliers: tuple[float, ...]) -> bool:
    numbers = pd.to_numeric(pd.Series([text.replace(",", ".") for text in written]), errors="coerce").to_numpy(float)
    return any(np.allclose(numbers, value, rtol=5e-3, atol=0) for value in multipliers)


def _check_for_points(table: Table) -> None:
    for place in suspects(table, _POINTS):
        is_waypoint = "sample" in table and re.fullmatch(f"point{LABEL}", simplify(table.header(place)))
        message = (
            f"{table.label}: {table.header(place)} suggests a survey from points. {_USE_POINTS} "
            f"{how_to_settle(table, place, {'covariate': 'if these are lines'})}"
        )
        if not is_waypoint:
            raise InputError(message)
        warn(message)
    if "effort" in table and "sample" in table and table.places["sample"] not in table.given:
        labels = values_of(table, table.places["sample"])
        if labels and all(re.match(r"(point|pt|cam(era)?)[\W_]*\d", label, re.IGNORECASE) for label in labels):
            remedy = how_to_settle(table, table.places["sample"], {"sample": "if these are lines"})
            warn(f"{table.label}: labels such as {labels[0]!r} suggest a survey from points. {_USE_POINTS} {remedy}")


def check_design(table: Table, scope: Scope = EXACT_LINES) -> None:
    """Ask about columns that mark point transects, multipliers, or a second effort or area.

    Parameters
    ----------
    table : Table
        Of sightings, transects or regions.
    scope : Scope
    """
    if not scope.is_point:
        _check_for_points(table)
    check_multipliers(table, scope)
    for role, pattern in _RIVALS.items():
        if role not in table or table.places[role] in table.given:
            continue
        for place in suspects(table, pattern):
            if table.raw(place) != table.raw(role):
                remedy = how_to_settle(table, place, {role: "to use it instead", "covariate": "to leave it"})
                warn(
                    f"{table.label}: the {role} is read from {table.header(role)}, not {table.header(place)}. {remedy}"
                )
    if "effort" in table:
        check_repeats(table, {"repeats": "to multiply the effort by it", "ignore": "if Effort already counts them all"})


def check_repeats(table: Table, meanings: dict[str, str]) -> None:
    """Ask about a column that counts the visits to each line.

    Parameters
    ----------
    table : Table
    meanings : dict
        From each role on offer to when it is right.
    """
    for place in suspects(table, _REPEATS):
        if values_of(table, place) != ["1"]:
            remedy = how_to_settle(table, place, meanings)
            raise InputError(f"{table.label}: {table.header(place)} may count the visits to each line. {remedy}")


def check_pooling(table: Table, transects: Sequence[Array], strata: Sequence[Array]) -> None:
    """Ask before rows from different surveys or places share one transect's effort, and warn if they share a stratum.

    Parameters
    ----------
    table : Table
        Of sightings or transects.
    transects : list of arrays
        Labels that together give each row's transect. It is empty if the effort is unknown.
    strata : list of arrays
        Likewise for its stratum.
    """
    about_strata = {"region": "if it gives the strata", "covariate": "if not"}
    if transects:
        cause = " on the same transect, whose effort would be counted once"
        pooling.ask_if_it_changes(table, f"{SURVEYS}|{VISITS}", transects, cause, _ABOUT_VISITS)
        pooling.ask_if_it_changes(table, _STRATA, transects, cause, about_strata)
        pooling.warn_of_several_dates(table, transects, {role: _ABOUT_VISITS[role] for role in ("visit", "covariate")})
    if transects and (not strata or len(set(strata[0])) == 1):
        react = pooling.ask_if_it_changes if "area" in table and "region" not in table else pooling.warn_if_it_changes
        react(table, _STRATA, [], ", in a survey that is read as one stratum", about_strata)
    about_surveys = {"session": _ABOUT_VISITS["session"], "covariate": "to pool them"}
    pooling.warn_if_it_changes(table, SURVEYS, strata, ", and these surveys are pooled", about_surveys)
