"""Finding a table's header below any titles, or deciding that it has none."""

import re
from collections import Counter
from dataclasses import replace

from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.columns import MISSING, Table
from bayes_secr.files.dates import is_date
from bayes_secr.files.headers import is_unnamed, row_number_places, simplify
from bayes_secr.files.layout import Layout
from bayes_secr.files.roles import COVARIATE, IGNORE
from bayes_secr.files.rows import Rows
from bayes_secr.files.separators import is_number

_UNIT_ALONE = re.compile(r"-*|[(\[].*[)\]]|k?m|nmi?|s|sec|deg(rees)?|°|db|ha|km2", re.IGNORECASE)
_HEADER_DEPTH = 40


def interpret(rows: Rows, layout: Layout, header: int | None = None) -> Table:
    """Find the columns in rows of text: by their header, or in their usual order if there is none.

    Parameters
    ----------
    rows : Rows
        The whole table, with any titles and header.
    layout : Layout
        What kind of table it is.
    header : int, optional
        The header's row, if it is known already.

    Returns
    -------
    Table
        The rows of data, and the place of each role.
    """
    if header is None and layout.positional:
        rows = _without_default_header(rows)
    table = _find_columns(rows, layout, header)
    if layout.given is None:
        return table
    layout.given.note_header(table.label, table.names, layout.roles)
    given = layout.given_roles(table.names)
    for place, role in given.items():
        if role in layout.columns and table.places.get(role) != place:
            raise InputError(
                f"{table.label}: both {table.header(place)!r} and {table.header(role)!r} would be the {role}. "
                "Give that role to one column."
            )
    return replace(table, given=given)


def _without_default_header(rows: Rows) -> Rows:
    """A table read without a header and saved again has 0, 1, 2 from pandas, or V1, V2, V3 from R, which say nothing."""
    if len(rows.fields) < 2:
        return rows
    first = rows.fields[0]
    start = next((place for place, name in enumerate(first) if not is_unnamed(name) and name != "X"), 0)
    names = first[start:]
    from_pandas = names == [str(number) for number in range(len(names))]
    from_r = any(names == [f"{stem}{number + 1}" for number in range(len(names))] for stem in "VX")
    if len(names) < 2 or not (from_pandas or from_r):
        return rows
    if from_pandas and start == 0:
        if len(names) == 2:  # as likely to be the point (0, 1)
            return rows
        warn(str(rows.error(0, f"{', '.join(names[:3])} and so on are taken for column numbers, and not for data.")))
    body = rows.fields[1:]
    if all(len(row) == len(first) + 1 for row in body):  # R's write.table gives its row names no header.
        start += 1
    elif row_number_places(first[:start], body) != list(range(start)):
        start = 0  # The rows are named, and their names are the first field.
    return replace(rows, fields=[row[start:] for row in body], lines=rows.lines[1:])


def _find_columns(rows: Rows, layout: Layout, header: int | None) -> Table:
    if rows.fields and simplify(rows.fields[-1][0]) in ("total", "totals", "grandtotal"):
        raise rows.error(-1, "this looks like a row of totals. Delete it, or start it with #.")
    if header is not None:
        return _below_header(rows, header, layout)
    matches = [layout.match(row) for row in rows.fields[:_HEADER_DEPTH]]
    complete = [row for row, places in enumerate(matches) if set(layout.required) <= set(places)]
    if complete:
        # A title can hold the same words as the header, which follows it.
        first = complete[0]
        while layout.required and first + 1 in complete:
            first += 1
        return _below_header(rows, first, layout)
    return _without_full_header(rows, layout, matches)


def _without_full_header(rows: Rows, layout: Layout, matches: list[dict[str, int]]) -> Table:
    """No row names all the required columns, so use a comment that does, or else the usual order.

    `matches` has the roles that each of the first rows would give if it were the header.
    """
    usual = {column: place for place, column in enumerate(layout.positional)}
    commented = layout.match(rows.comment)
    in_order = all(usual.get(column, place) == place for column, place in commented.items())
    widths = Counter(map(len, rows.fields))
    if set(layout.required) <= set(commented) and len(rows.comment) in widths and not (usual and in_order):
        return Table(rows, commented, rows.comment, has_header=True)
    if not rows.fields:
        raise InputError(f"{rows.label}: there are no rows of {layout.what}.")
    start = _first_data_row(rows, layout, widths.most_common(1)[0][0]) if usual else len(matches)
    header = max(range(min(start, len(matches))), key=lambda row: (len(matches[row]), row), default=0)
    misplaced = start > 0 and any(usual.get(column, place) != place for column, place in matches[header].items())
    is_header = len(rows.fields[header]) in widths and len(matches[header]) >= min(2, len(layout.required) - 1)
    if not usual or start == len(rows.fields) or (misplaced and is_header):
        raise _absent_column(rows, header, layout, matches[header])
    if start > 0 and len(rows.fields[start - 1]) == len(rows.fields[start]):
        return _below_header(rows, start - 1, layout, by_position=True)
    data = replace(rows, fields=rows.fields[start:], lines=rows.lines[start:])
    return Table(data, usual, rows.comment if len(commented) >= 2 and in_order else [])


def _absent_column(rows: Rows, header: int, layout: Layout, places: dict[str, int]) -> InputError:
    if layout.given:
        for name, role in layout.given.given.items():
            if role in layout.required and role not in places:
                hint = suggestion(name, rows.fields[header])
                return rows.error(header, f"there is no column {name!r}, which `columns` names.{hint}")
    absent = next(column for column in layout.required if column not in places)
    accepted = ", ".join(layout.columns[absent].split())
    return rows.error(header, f"the header has no column for {absent}. Name one of them: {accepted}.")


def _below_header(rows: Rows, header: int, layout: Layout, by_position: bool = False) -> Table:
    names = rows.fields[header]
    # Files joined end to end repeat their header.
    kept = [row for row in range(header + 1, len(rows.fields)) if rows.fields[row] != names]
    data = replace(rows, fields=[rows.fields[row] for row in kept], lines=[rows.lines[row] for row in kept])
    if len(data.fields) > 1 and all(map(_UNIT_ALONE.fullmatch, data.fields[0])) and any(map(is_number, data.fields[1])):
        raise data.error(0, "this looks like a row of units. Delete it, and give the units as options.")
    numbered = all(len(row) == len(names) + 1 for row in data.fields) and len(data.fields) > 1
    if numbered and rows.line_word == "line" and _are_row_names(data, layout):
        names = ["", *names]
    elif header > 0 and _numbers_the_header_too(rows.fields[header:]):
        names = ["", *names[1:]]
    row_numbers = _row_numbers(names, data.fields, layout)
    places = layout.match(names, row_numbers)
    if by_position:
        given = layout.given_roles(names)
        free = [place for place in range(len(names)) if place not in row_numbers]
        # Too few columns are left if the row numbers are the only names that the rows have.
        usual = free if len(free) >= len(layout.positional) else range(len(layout.positional))
        places |= dict(zip(layout.positional, usual, strict=False))
        if any(given.get(place) in (COVARIATE, IGNORE) for place in places.values()):
            raise _absent_column(rows, header, layout, layout.match(names, row_numbers))
    elif not set(layout.required) <= set(places) and row_numbers:
        raise _absent_column(rows, header, layout, places)
    _refuse_repeated_names(rows, header, names, places, {*row_numbers, *layout.given_roles(names)})
    return Table(data, places, names, has_header=True, row_numbers=tuple(row_numbers))


def _refuse_repeated_names(
    rows: Rows, header: int, names: list[str], places: dict[str, int], settled: set[int]
) -> None:
    """Variables may differ only in case, but a column that the reader looks for must be there once."""
    sought = {names[place].casefold() for place in places.values() if place < len(names)}
    folded = [name.casefold() for place, name in enumerate(names) if place not in settled]
    counts = Counter(names) | Counter(name for name in folded if name in sought)
    for name, count in counts.items():
        if count > 1 and name not in ("", "/"):
            raise rows.error(header, f"the header has {count} columns named {name!r}.")


def _row_numbers(names: list[str], fields: list[list[str]], layout: Layout) -> list[int]:
    given = layout.given_roles(names)
    places = [place for place in row_number_places(names, fields) if place not in given]
    if "X" in names and names.index("X") in places and _is_coordinate(names, fields, layout):
        places.remove(names.index("X"))
    return places


def _is_coordinate(names: list[str], fields: list[list[str]], layout: Layout) -> bool:
    """Whether a column of whole numbers named X is a place, and not R's name for row numbers."""
    place = names.index("X")
    if "x" in names:
        return False
    if "Y" in names or names[place + 1 : place + 2] == ["y"]:
        return True
    with_it = layout.match(names)
    is_needed = len(layout.match(names, [place])) < len(with_it)
    counts_rows = all(row[place] == str(number) for number, row in enumerate(fields, 1))
    return is_needed and not counts_rows and ("y" in with_it or "y" not in layout.columns)


def _numbers_the_header_too(fields: list[list[str]]) -> bool:
    """A program that took a title for the header numbers the true header along with the rows."""
    first = fields[0][0] if fields[0] else ""
    if len(fields) < 3 or not (first.isdecimal() and len(first) < 3):
        return False
    return all(row[:1] == [str(number)] for number, row in enumerate(fields, int(first)))


def _are_row_names(rows: Rows, layout: Layout) -> bool:
    """R's write.table names the rows in a first column, which the header leaves out."""
    if "effort" in layout.repeatable and all(set(row[-1]) <= {"0", "1"} for row in rows.fields):
        return False  # as likely to be secr's effort, after numbered detectors
    first = [row[0] for row in rows.fields]
    if first == [str(number + 1) for number in range(len(first))]:
        return True
    # Filtering and sorting leave other numbers. Without write.table's spaces or tabs, that is too little to go on.
    return rows.separator in (None, "\t") and all(map(str.isdigit, first)) and len(set(first)) == len(first)


def _first_data_row(rows: Rows, layout: Layout, usual_width: int) -> int:
    """Skip titles. A row that merely lacks a value is data, so that it is refused and not lost."""
    places = [layout.positional.index(column) for column in layout.numeric]
    for index, row in enumerate(rows.fields[:_HEADER_DEPTH]):
        values = [row[place] for place in places if place < len(row)]
        words = sum(word.strip(".,:;()").isalpha() for value in row for word in value.split())
        is_prose = len(row) != usual_width and words >= 2 and not (values and all(map(is_number, values)))
        is_blank = len(row) == usual_width and any(value in MISSING for value in values)
        is_dated = layout.may_be_dated and any(map(is_date, values))
        if (any(map(is_number, values)) or is_blank or is_dated) and not is_prose:
            return index
    return len(rows.fields)
