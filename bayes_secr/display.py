"""Showing a result as text at a terminal, and as HTML in a notebook, from one description."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    import jinja2

type Section = str | pd.DataFrame


def format_value(value: Any) -> str:
    """Write a number to four significant digits, without an exponent where people would not write one.

    Parameters
    ----------
    value : object
        Anything but a float is written as it is.

    Returns
    -------
    str
    """
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if abs(value) < 1e12 and (value.is_integer() or abs(value) >= 1000):
        return f"{value:,.0f}"
    return f"{value:#.4g}"


def plain_number(value: float, digits: int = 3) -> str:
    """Write a number for a sentence, never with an exponent.

    Parameters
    ----------
    value : float
    digits : int
        The significant digits to keep. Those before the decimal point are all kept.

    Returns
    -------
    str
    """
    if not math.isfinite(value) or float(value).is_integer():
        return f"{value:,.0f}"
    exponent = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    """Text in place of numbers, with a column for the units in the table's `attrs`."""
    shown = table.astype(object).map(format_value)
    if table.index.nlevels == 1:  # Its name then shares the header's line.
        shown = shown.rename_axis(index=None, columns=table.index.name)
    units = table.attrs.get("units", {})
    if any(units.values()):
        shown["unit"] = [units.get(name, "") for name in table.index]
    return shown


def as_text(sections: Sequence[Section]) -> str:
    """Lay out sentences and tables for a terminal.

    Parameters
    ----------
    sections : list of str and DataFrame

    Returns
    -------
    str
    """
    return "\n".join(part if isinstance(part, str) else _formatted(part).to_string() for part in sections)


@cache
def _environment() -> "jinja2.Environment":
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    # pandas escapes the cells and the labels itself.
    environment.filters["table"] = lambda table: Markup(_formatted(table).to_html(escape=True, border=0))
    return environment


def render(template: str, **values: Any) -> str:
    """Fill in an HTML template. All text is escaped, and the filter `table` lays out a DataFrame.

    Parameters
    ----------
    template : str
        The name of a file in the package's `templates` folder.
    **values
        What the template refers to.

    Returns
    -------
    str
    """
    return _environment().get_template(template).render(values)


class Displayed(ABC):
    """Gives a class its printed and notebook forms."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """Describe the object.

        Returns
        -------
        list of str and DataFrame
            A title, then sentences and tables.
        """

    def __repr__(self) -> str:
        return as_text(self.sections())

    def _repr_html_(self) -> str:
        return render("notebook.html", sections=self.sections())
