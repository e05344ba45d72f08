"""Showing a result as text at a terminal, and as HTML in a notebook, from one description."""

import html
import math
from typing import Any

import pandas as pd

type Section = str | pd.DataFrame


def format_value(value: Any) -> str:
    """Four significant digits, without an exponent where people would not write one."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if value.is_integer() and abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:#.4g}"


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    """Text in place of numbers, with a column for the units in the table's `attrs`."""
    shown = table.astype(object).map(format_value)
    if table.index.nlevels == 1:  # Its name then shares the header's line.
        shown = shown.rename_axis(index=None, columns=table.index.name)
    if any((units := table.attrs.get("units", {})).values()):
        shown["unit"] = [units.get(name, "") for name in table.index]
    return shown


def as_text(sections: list[Section]) -> str:
    return "\n".join(part if isinstance(part, str) else _formatted(part).to_string() for part in sections)


def table_html(table: pd.DataFrame) -> str:
    return _formatted(table).to_html(escape=True, border=0)


def as_html(sections: list[Section]) -> str:
    parts = [f"<p>{html.escape(part)}</p>" if isinstance(part, str) else table_html(part) for part in sections]
    parts[0] = parts[0].replace("<p>", "<p><strong>").replace("</p>", "</strong></p>")
    return f"<div>{''.join(parts)}</div>"


class Displayed:
    """Gives a class its printed and notebook forms."""

    def sections(self) -> list[Section]:
        """A title, then sentences and tables."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self.sections())

    def _repr_html_(self) -> str:
        return as_html(self.sections())
