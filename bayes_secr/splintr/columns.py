"""The units of SPLINTR's tables, and questions about columns that would otherwise be passed over."""

from bayes_secr.errors import InputError, warn
from bayes_secr.files import pooling
from bayes_secr.files.header_units import METRES_IN, map_unit, stated_unit
from bayes_secr.files.pooling import LABEL, SURVEYS, how_to_settle, suspects, values_of
from bayes_secr.files.table import Table
from bayes_secr.space import units
from bayes_secr.transect import questions

MODES = {"io": "IO", "closing": "closing", "close": "closing", "cl": "closing"}
_PLATFORMS = {"A", "B", "C", "AB", "AC", "BC", "ABC"}
_ANY_NAME = ".*"


def settle_unit(effort: Table, sightings: Table | None, given: str | None) -> str:
    """Choose the one unit in which the model works: that of the map, so that the boundary needs no conversion.

    Parameters
    ----------
    effort : Table
        The table of effort.
    sightings : Table or None
        The table of sightings, if it is read too.
    given : str or None
        The `length_unit` option, which no header may contradict.

    Returns
    -------
    str
        "nmi", "km" or "m".
    """
    of_map = map_unit(effort)
    for end in ("x_end", "y_end"):
        if effort.unit(end) in METRES_IN and effort.unit(end) != of_map:
            raise InputError(f"{effort.label}: {effort.header(end)!r} and {effort.header('x')!r} need the same unit.")
    stated = {"x": (effort, of_map), "length": (effort, stated_unit(effort, "length", METRES_IN))}
    if sightings is not None:
        stated |= {column: (sightings, stated_unit(sightings, column, METRES_IN)) for column in ("distance", "along")}
    of_effort = of_map or stated["length"][1]
    chosen = given or of_effort or "nmi"
    for column, (table, unit) in stated.items():
        if unit is None and column in table and column != "x" and not given and chosen != "nmi":
            warn(
                f"{table.label}: {table.header(column)} has no unit, so it is taken to be in {chosen}, like the effort."
            )
        if unit in (None, chosen):
            continue
        found = f"{table.label}: {table.header(column)!r} is in {unit}"
        if given:
            raise InputError(
                f"{found}, but length_unit is {given!r}. For mixed units, give each in its header and leave out "
                "`length_unit`."
            )
        if not of_effort:
            raise InputError(
                f"{found}, but the effort's headers have no unit. Write it there, as in 'length (nmi)', or set "
                "`length_unit` if all lengths share one."
            )
    if chosen not in units.METRES:
        raise InputError(f"{effort.label}: the effort is in {chosen}. Convert it to one of {', '.join(units.METRES)}.")
    return chosen


def check_effort(table: Table) -> None:
    """Ask about columns that may hold the years, modes or transects, or that would scale the effort.

    Parameters
    ----------
    table : Table
        The table of effort.
    """
    questions.check_multipliers(table)
    questions.check_repeats(table, {"ignore": "if the lengths already count them all"})
    if ("x_end" in table) != ("y_end" in table):
        raise InputError(f"{table.label}: a segment's end needs both x_end and y_end.")
    years = [table.text("year")] if "year" in table else []
    meanings = {"year": "for an estimate from each", "covariate": "to pool them"}
    pooling.ask_if_it_changes(table, SURVEYS, years, ", and these surveys would share one density surface", meanings)
    if "transect" not in table:
        meanings = {"transect": "if it labels the transects", "covariate": "if not"}
        cause = ", but the effort is read as one unbroken transect"
        pooling.warn_if_it_changes(table, f"(leg|track|trackline|tran|trans){LABEL}", [], cause, meanings)
    if "mode" not in table:
        for place in suspects(table, _ANY_NAME):
            values = {MODES.get(value.lower()) for value in values_of(table, place)}
            if "closing" in values:
                remedy = how_to_settle(table, place, {"mode": "if it is", "covariate": "if all effort is in IO mode"})
                raise InputError(f"{table.label}: {table.header(place)} may be the survey mode. {remedy}")


def check_sightings(table: Table, effort: Table) -> None:
    """Refuse bins, and ask about columns that may hold the sizes, platforms or years.

    Parameters
    ----------
    table, effort : Table
        The table of sightings, and that of the effort.
    """
    questions.check_distances(table)
    questions.check_sizes(table)
    questions.check_multipliers(table)
    pooling.warn_of_mixed_kinds(table)
    if "year" in table and "year" not in effort and len(values_of(table, table.places["year"])) > 1:
        remedy = how_to_settle(table, table.places["year"], {"ignore": "if they are one survey"})
        raise InputError(
            f"{table.label}: there are several values of {table.header('year')}, so the effort needs that column too. {remedy}"
        )
    meanings = {"year": "if the effort has it too", "ignore": "if they are one survey"}
    segments = [table.text(key) for key in ("year", "segment") if key in table]
    cause = " on the same segment, whose effort would be counted once"
    pooling.ask_if_it_changes(table, f"{SURVEYS}|{pooling.VISITS}", segments, cause, meanings)
    if "seen_by" not in table:
        for place in suspects(table, _ANY_NAME):
            values = {"".join(filter(str.isalpha, value.upper())) for value in values_of(table, place)}
            if "AB" in values and values <= _PLATFORMS:
                remedy = how_to_settle(table, place, {"seen_by": "if it does", "ignore": "if not"})
                raise InputError(
                    f"{table.label}: {table.header(place)} may say which platforms saw each school. {remedy}"
                )
