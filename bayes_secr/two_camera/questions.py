"""Columns of a two-camera survey that would change its estimate if they were passed over."""

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files import pooling
from bayes_secr.files.header_units import METRES_IN, factor
from bayes_secr.files.pooling import LABEL, SURVEYS, VISITS, how_to_settle, suspects, values_of
from bayes_secr.files.table import Table

# These are patterns for simplified headers.
_FLIGHTS = f"(flight|sortie|leg|track|strip|segment|block|stratum|region|site){LABEL}"
_LAGS = "delay|timedelay|timegap|separation"
_SETTINGS = "(ground|air)?speed|(strip)?halfwidth|(strip|swath)width|swath"
_MULTIPLIERS = "(sample|sampling)fraction|multiplier"
_ABOUT_FLIGHTS = {"visit": "if each is a flight of its own", "covariate": "if they are one flight"}


def _check_either(table: Table) -> None:
    for place in suspects(table, _MULTIPLIERS):
        if values_of(table, place) != ["1"]:
            remedy = how_to_settle(table, place, {"ignore": "to go on without it"})
            raise InputError(
                f"{table.label}: {table.header(place)} would scale the density, but cannot be applied. {remedy}"
            )
    for place in suspects(table, _SETTINGS):
        remedy = how_to_settle(table, place, {"covariate": "if that is meant"})
        warn(
            f"{table.label}: {table.header(place)} is not used. The options give one speed and one half-width. {remedy}"
        )
    if "lag" not in table:
        for place in suspects(table, _LAGS):
            remedy = how_to_settle(table, place, {"lag": "if it is", "covariate": "if not"})
            raise InputError(f"{table.label}: {table.header(place)} may be the time between the cameras. {remedy}")


def check_detections(table: Table, transects: Array) -> None:
    """Ask before detections from different flights are laid along one line, where they could be paired.

    Parameters
    ----------
    table : Table
    transects : array
        Each row's transect.
    """
    _check_either(table)
    cause = " on the same transect, so that detections from different flights could be paired"
    pooling.ask_if_it_changes(table, f"{SURVEYS}|{VISITS}|(flight|sortie){LABEL}", [transects], cause, _ABOUT_FLIGHTS)
    if "transect" not in table:
        meanings = {"transect": "if positions start again in each", "covariate": "if they run on"}
        pooling.ask_if_it_changes(table, _FLIGHTS, [transects], ", but no column labels the transects", meanings)
    pooling.warn_of_several_dates(table, [transects], _ABOUT_FLIGHTS)
    pooling.warn_of_mixed_kinds(table)
    for place in pooling.possible_sizes(table):
        remedy = how_to_settle(table, place, {"ignore": "if that is meant"})
        warn(
            f"{table.label}: {table.header(place)} is not used, so D is the density of groups, not of animals. {remedy}"
        )


def check_transects(table: Table, transects: Array) -> None:
    """Ask before the rows of different flights are joined end to end, as stretches of one transect.

    Parameters
    ----------
    table : Table
    transects : array
        Each row's transect.
    """
    _check_either(table)
    cause = " on the same transect, whose rows would be joined end to end"
    pooling.ask_if_it_changes(table, f"{SURVEYS}|{VISITS}|(flight|sortie){LABEL}", [transects], cause, _ABOUT_FLIGHTS)


def check_starts(table: Table, starts: Array) -> None:
    """Refuse a column that places the stretches elsewhere than their order does.

    Parameters
    ----------
    table : Table
    starts : array
        In km, where each row begins if it follows on from its transect's last.
    """
    for place in suspects(table, "start|from|start(position|pos)"):
        written = table.covariate(place)
        if written.dtype == object:  # a time of day, or a place's name
            continue
        unit = table.unit(place) or table.unit("length")
        kilometres = written.to_numpy() * factor(unit if unit in METRES_IN else None, "km")
        remedy = how_to_settle(table, place, {"ignore": "if it means something else"})
        is_elsewhere = np.abs(kilometres - starts) > 0.01 + 1e-3 * starts
        table.require(~is_elsewhere, place, f"a transect's rows must follow on from 0, in order. {remedy[:-1]}")
