"""Ordering and matching the labels in users' tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_secr.errors import InputError, warn


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort names as people would, with runs of digits compared as numbers.

    Parameters
    ----------
    names : iterable of str
        The names.

    Returns
    -------
    list of str
        The names in order, so that "trap10" follows "trap9".
    """

    def key(name: str) -> tuple[list[Any], str]:
        # Splitting on a group puts the runs of digits at the odd places.
        parts = re.split(r"(\d+)", name)
        return [int(part[:100]) if index % 2 else part for index, part in enumerate(parts)], name

    return sorted(names, key=key)


def session_order(names: Iterable[str]) -> list[str]:
    """Put sessions in order: by value if all are decimal numbers, such as 2019.25 and 2019.5, and else naturally.

    Parameters
    ----------
    names : iterable of str
        The sessions' names.

    Returns
    -------
    list of str
        The names in order.
    """
    ordered = natural_order(names)
    if not all(re.fullmatch(r"\d+([.,]\d+)?", name) for name in ordered):
        return ordered
    # Nobody writes 2019.10 beside 2019.9 for a fraction of a year: those are months.
    fractions = [fraction for name in ordered for fraction in re.split("[.,]", name)[1:]]
    if len(set(map(len, fractions))) > 1 and any(re.fullmatch(r"[1-9]0", fraction) for fraction in fractions):
        return ordered
    return sorted(ordered, key=lambda name: float(name.replace(",", ".")))


def warn_of_similar_names(names: Iterable[Any], what: str, label: str) -> None:
    """Warn of names that differ only in case, spacing or a final stop, which is usually a slip in typing.

    Parameters
    ----------
    names : iterable
        Repeats and missing values are passed over.
    what : str
        What they name, in the plural, such as "animals".
    label : str
        The table's name.
    """
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        if isinstance(name, str):
            spellings.setdefault("".join(name.casefold().split()).rstrip("."), []).append(name)
    groups = [" and ".join(map(repr, group)) for group in spellings.values() if len(group) > 1]
    if groups:
        more = f" (and {len(groups) - 5} more)" if len(groups) > 5 else ""
        warn(
            f"{label}: the {what} {'; '.join(groups[:5])}{more} differ only in case, spacing or a final stop. "
            "They are kept apart. If they are the same, spell them alike."
        )


def for_each_session(value: Any, sessions: Sequence[str], what: str, kind: str = "session") -> dict[str, Any]:
    """Give each session its own value of an option.

    Parameters
    ----------
    value : object, list or dict
        One value for all the sessions, a list in their order, or a dict by their names.
    sessions : list of str
        The sessions' names.
    what : str
        What the values are, in the plural, for messages.
    kind : str
        What messages call a session, such as "year" or "transect".

    Returns
    -------
    dict
        From each session's name to its value.
    """
    if isinstance(value, Mapping):
        named = {str(name): item for name, item in value.items()}
        if absent := [name for name in sessions if name not in named]:
            raise InputError(f"The {what} have no entry for {kind} {absent[0]!r}.")
        return {name: named[name] for name in sessions}
    if isinstance(value, list | tuple | np.ndarray) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | tuple | np.ndarray):
        if len(value) != len(sessions):
            raise InputError(f"There are {len(value)} {what} for the {len(sessions)} {kind}s {', '.join(sessions)}.")
        return dict(zip(sessions, value, strict=True))
    return dict.fromkeys(sessions, value)
