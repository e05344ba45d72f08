"""Choosing the records that show known individuals of one species, and reading their times."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.cell_errors import SPREADSHEET_ERRORS
from bayes_secr.files.dates import read_times
from bayes_secr.files.logicals import LOGICALS
from bayes_secr.files.names import warn_of_similar_names
from bayes_secr.files.roles import COVARIATE
from bayes_secr.files.table import Table, simplify
from bayes_secr.secr.data.cameras.account import Tally
from bayes_secr.secr.data.cameras.clock import as_seconds
from bayes_secr.secr.data.cameras.deployments import with_time_of_day
from bayes_secr.secr.data.cameras.layouts import ANIMAL_COVARIATE, SESSION_LIKE, TIMESTAMP_NAMES
from bayes_secr.secr.data.cameras.long_table import Coded, LongTable
from bayes_secr.secr.data.session import UNIDENTIFIED
from bayes_secr.secr.data.unidentified import HOW_TO_KEEP, RESERVED, means_unknown

_NOT_ANIMALS = frozenset({"blank", "empty", "no cv result", "vehicle", "human", "homo sapiens"})
_UNIDENTIFIED = frozenset(
    {"", "unk", "unknown", "unid", "unidentified", "unidentifiable", "unmarked", "none", "?", "??", "-"}
)


@dataclass(frozen=True)
class Records:
    """An entry for each row of `table`: its time as written, that in seconds, its zone, and whether it has an hour."""

    table: LongTable
    written: Coded
    clock: Array
    zone: Array
    has_time: Array


def covariate_places(head: Table) -> dict[str, int]:
    """The columns that describe the animal: its sex and age, and any that the user calls a covariate."""
    return {
        name: place
        for name, place in head.other_columns().items()
        if head.given.get(place) == COVARIATE or ANIMAL_COVARIATE.fullmatch(simplify(name))
    }


def session_like_places(head: Table) -> dict[str, int]:
    """The columns, such as Year, that may tell surveys apart, and that the user has not explained."""
    others = head.other_columns().items()
    return {name: place for name, place in others if place not in head.given and SESSION_LIKE.fullmatch(simplify(name))}


def used_places(head: Table) -> list[int]:
    """The columns with a role, except for a time of day that the timestamp already has."""
    is_stamped = simplify(head.header("time")) in TIMESTAMP_NAMES.split()
    return [place for role, place in head.places.items() if role != "time_of_day" or not is_stamped]


def needed_places(head: Table) -> list[int]:
    """All the columns that have to be read."""
    return sorted({*used_places(head), *covariate_places(head).values(), *session_like_places(head).values()})


def choose_records(
    table: LongTable, species: str | None, day_first: bool | None, tally: Tally, unidentified: bool = False
) -> Records:
    """Keep one species, one level of observation, and unless `unidentified`, the records that name an individual."""
    if not len(table):
        raise InputError(f"{table.head.label}: there are no records.")
    rows = _of_species(table, species, tally)
    has_media_left = False
    if "level" in table:
        is_event = table["level"].take(rows).where(lambda level: level.casefold() == "event")
        if is_event.any():
            has_media_left = not is_event.all()
            rows = rows[tally.drop(~is_event, "at the media level, because the events are used")]
    if unidentified:
        table = _without_words_for_unknown(table, rows)
    else:
        rows = _identified(table, rows, has_media_left, tally)
    _check_names(table, rows)

    written = table["time"]
    if table.head.places.get("time_of_day") in table.columns:
        written = written.joined(table["time_of_day"], with_time_of_day)
    # Every row helps to settle the order of day and month. The first row of each value stands for it in messages.
    used, first_rows, codes = np.unique(written.codes, return_index=True, return_inverse=True)
    times = read_times(written.values[used].tolist(), day_first, lambda at, cause: table.error(first_rows[at], cause))
    codes = codes[rows]
    if (is_missing := np.isnat(times.clock)[codes]).any():
        raise table.error(rows[is_missing.argmax()], f"{table.head.header('time')} is missing.")
    clock = as_seconds(times.clock)[codes]
    return Records(table.take(rows), written.take(rows), clock, times.offset[codes], times.has_time[codes])


def _folded(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def _binomial(genus: str, species: str) -> str:
    return species if species.startswith(f"{genus} ") else f"{genus} {species}".strip()


def _species_names(table: LongTable) -> list[Coded]:
    """The columns that name the species, with the scientific name first."""
    names = [table[role] for role in ("species", "common_name") if role in table]
    if "genus" in table and "species" in table:
        names[0] = table["genus"].joined(table["species"], _binomial)
    return [column for column in names if column.present()]


def _of_species(table: LongTable, species: str | None, tally: Tally) -> Array:
    label = table.head.label
    names = _species_names(table)
    is_other = np.zeros(len(table), dtype=bool)
    if "type" in table:
        is_other |= table["type"].where(lambda kind: kind.casefold() not in ("animal", ""))
    if "blank" in table:
        is_other |= table["blank"].where(lambda flag: LOGICALS.get(flag, flag) == "1")
    for column in names:
        is_other |= column.where(lambda name: _folded(name) in _NOT_ANIMALS)
    rows = np.flatnonzero(tally.drop(is_other, "that show no animal"))
    if not len(rows):
        raise InputError(f"{label}: none of the records shows an animal.")
    if not names:
        if species is not None:
            warn(f"{label}: no column names the species, so every record is taken to be of {species}.")
        return rows

    names = [column.take(rows) for column in names]
    best = names[0].joined(names[-1], lambda scientific, common: scientific or common)
    if species is None:
        found = sorted(best.present())
        if len(set(map(_folded, found))) > 1:
            more = f" and {len(found) - 20:,} more" if len(found) > 20 else ""
            raise InputError(
                f"{label}: there are several species: {', '.join(found[:20])}{more}. Choose one with `species`."
            )
        is_wanted = best.where(bool)
    else:
        wanted = _folded(species)
        is_wanted = np.any([column.where(lambda name: _folded(name) == wanted) for column in names], axis=0)
    if not is_wanted.any():
        known = sorted({name for column in names for name in column.present()})
        raise InputError(f"{label}: no record is of the species {species!r}.{suggestion(species, known)}")
    is_unnamed = ~best.where(bool)
    if (is_lost := is_unnamed & ~_lacks_individual(table, rows)).any():
        cause = f"records with an individual but no species are dropped: {is_lost.sum():,}, from here on."
        warn(str(table.error(rows[is_lost.argmax()], cause)))
    tally.drop(is_unnamed, "without a species")
    tally.drop(~is_wanted & ~is_unnamed, "of other species")
    return rows[is_wanted]


def _lacks_individual(table: LongTable, rows: Array) -> Array:
    if "animal" not in table:
        return np.ones(len(rows), dtype=bool)
    return table["animal"].take(rows).where(lambda name: name.casefold().rstrip(".") in _UNIDENTIFIED)


def _identified(table: LongTable, rows: Array, has_media_left: bool, tally: Tally) -> Array:
    header = table.head.header("animal")
    is_unknown = _lacks_individual(table, rows)
    if is_unknown.all():
        hint = " If the individuals are named at the media level, remove the events." if has_media_left else ""
        raise InputError(
            f"{table.head.label}: {header} names no individual in any of the {len(rows):,} records of this species. "
            f"Capture-recapture needs animals that can be told apart.{hint} {HOW_TO_KEEP}"
        )
    if is_unknown.any():
        cause = f"{header} names no individual. Such records are dropped: {is_unknown.sum():,} of {len(rows):,}."
        cause += f" {HOW_TO_KEEP}"
        warn(str(table.error(rows[is_unknown.argmax()], cause)))
    return rows[tally.drop(is_unknown, "without an individual")]


def _without_words_for_unknown(table: LongTable, rows: Array) -> LongTable:
    """Leave the individual empty wherever it is unknown, or has no column."""
    if "animal" not in table:
        warn(f"{table.head.label}: no column gives the individual, so every record is unidentified.")
        place = table.head.width
        head = replace(table.head, places=table.head.places | {"animal": place})
        return replace(table, head=head, columns=table.columns | {place: Coded.of([""] * len(table))})
    column = table["animal"]
    if words := [name for name in column.take(rows).present() if means_unknown(name)]:
        cause = f"the individual {' or '.join(map(repr, words))} is taken as unidentified, and not as one animal."
        warn(f"{table.head.label}: {cause}")
    names = Coded.of("" if means_unknown(name) else name for name in column.values).take(column.codes)
    return replace(table, columns=table.columns | {table.head.places["animal"]: names})


def _check_names(table: LongTable, rows: Array) -> None:
    header = table.head.header("animal")
    animals = table["animal"].take(rows)
    if (is_error := animals.where(lambda name: name in SPREADSHEET_ERRORS)).any():
        row = rows[is_error.argmax()]
        raise table.error(row, f"{header} is {table['animal'][row]!r}, which is a spreadsheet's error, and not a name.")
    if (is_reserved := animals.where(lambda name: name.startswith(UNIDENTIFIED))).any():
        raise table.error(rows[is_reserved.argmax()], f"{RESERVED}.")
    warn_of_similar_names(animals.present(), "animals", table.head.label)
