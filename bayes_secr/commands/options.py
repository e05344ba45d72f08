"""Options that several commands share, and parsers for their values."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from bayes_secr.errors import InputError

Method = Annotated[Literal["ml", "bayes", "both"], Option(help="Maximum likelihood, the posterior, or both.")]
Interval = Annotated[Literal["lognormal", "normal", "profile"], Option(help="The kind of confidence interval.")]
Level = Annotated[float, Option(min=0.01, max=0.9999, help="The coverage of intervals.")]
Fixed = Annotated[list[str] | None, Option("--fix", metavar="NAME=VALUE", help="A known parameter. May be repeated.")]
Priors = Annotated[
    list[str] | None, Option("--prior", metavar="NAME=DIST", help="Such as 'sigma=Uniform(1, 50)'. May be repeated.")
]
Formulas = Annotated[
    list[str] | None, Option("--formula", metavar="NAME~TERMS", help="Such as 'sigma~depth'. May be repeated.")
]
Per = Annotated[str | None, Option(metavar="AREA", help="The area for densities, such as '10000 km2'.")]
LengthUnit = Annotated[Literal["m", "km", "nmi"], Option(help="The unit of lengths in the files.")]
Project = Annotated[bool, Option("--project", help="Places are longitude and latitude. Put them on an equal-area map.")]
Crs = Annotated[str | None, Option(metavar="EPSG:N", help="Likewise, on this map.")]
Draws = Annotated[int | None, Option(min=1, help="Posterior draws in each chain.")]
Tune = Annotated[int | None, Option(min=0, help="Warm-up steps in each chain.")]
Chains = Annotated[int, Option(min=1, help="The number of chains.")]
RandomSeed = Annotated[int | None, Option("--seed", min=0, help="Makes the run repeat exactly.")]
Encoding = Annotated[str | None, Option(help="The files' encoding, if a message asks for it.")]
Decimal = Annotated[Literal[".", ","] | None, Option(help="The files' decimal mark, if a message asks for it.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=ROLE", help="What a column holds, or 'covariate' or 'ignore'. May be repeated."),
]
Strict = Annotated[bool, Option("--strict", help="Exit with code 3 if a convergence check fails.")]
Json = Annotated[bool, Option("--json", help="Print the results as JSON.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save a report, tables, figures and results in this folder.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Let --out replace earlier results.")]


def assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """Read repeated NAME=VALUE options. A formula may have ~ in place of =.

    Parameters
    ----------
    option : str
        The flag, for messages.
    texts : list of str or None

    Returns
    -------
    dict of str
    """
    found: dict[str, str] = {}
    for text in texts or ():
        place = min((text.index(sign) for sign in "=~" if sign in text), default=0)
        name = text[:place].strip()
        value = text[place + 1 :].strip()
        if not name or not value:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        if name in found:
            raise InputError(f"{option} is given twice for {name}.")
        found[name] = value
    return found


def column_roles(texts: list[str] | None) -> dict[str, str] | None:
    """Read repeated --column options.

    Parameters
    ----------
    texts : list of str or None
        Each is NAME=ROLE. The name may itself hold = or ~.

    Returns
    -------
    dict or None
        The `columns` argument of a reader.
    """
    roles: dict[str, str] = {}
    for text in texts or ():
        name, _, role = (part.strip() for part in text.rpartition("="))
        if not name or not role:
            raise InputError(f"--column takes NAME=ROLE, not {text!r}.")
        if name in roles:
            raise InputError(f"--column is given twice for {name}.")
        roles[name] = role
    return roles or None


def numbers(option: str, texts: list[str] | None) -> dict[str, float]:
    """Read repeated NAME=NUMBER options.

    Parameters
    ----------
    option : str
        The flag, for messages.
    texts : list of str or None

    Returns
    -------
    dict of float
    """
    return {name: number(f"{option} {name}", value) for name, value in assignments(option, texts).items()}


def number(option: str, text: str) -> float:
    """Read one number.

    Parameters
    ----------
    option : str
        The flag, for messages.
    text : str

    Returns
    -------
    float
    """
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} needs a number, not {text!r}.") from None


def names(text: str | None) -> list[str] | None:
    """Read words that commas separate.

    Parameters
    ----------
    text : str or None

    Returns
    -------
    list of str or None
    """
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def number_list(option: str, text: str | None) -> list[float] | None:
    """Read numbers that commas separate.

    Parameters
    ----------
    option : str
        The flag, for messages.
    text : str or None

    Returns
    -------
    list of float or None
    """
    return None if text is None else [number(option, part) for part in names(text) or ()]


def number_or_name(text: str | None) -> float | str | None:
    """Read a number, or else keep the text.

    Parameters
    ----------
    text : str or None

    Returns
    -------
    float, str or None
    """
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
