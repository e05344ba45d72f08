"""The errors and warnings that users see. Every layer may import this module."""

import difflib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any

_PACKAGE_FOLDER = os.path.dirname(__file__)
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)
_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("recorded warnings", default=())


class BayesSecrError(Exception):
    """A failure whose message is written for the user. The command line prints it without a traceback."""


class InputError(BayesSecrError, ValueError):
    """A file, table or option that cannot be used as given."""


class FitError(BayesSecrError, RuntimeError):
    """Valid input from which no estimate can be made."""


class SurveyWarning(UserWarning):
    """Something in the data or the result that may make an estimate misleading."""


def warn(message: str) -> None:
    """Issue a `SurveyWarning` that points at the user's own line of code.

    Parameters
    ----------
    message : str
        What is doubtful, and what the user can do about it.
    """
    for record in _RECORDS.get():
        record.append(message)
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
    else:
        warnings.warn(message, SurveyWarning, stacklevel=2, skip_file_prefixes=(_PACKAGE_FOLDER,))


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Keep our warnings in a list, and show none. Unlike the standard filters, this holds for one thread alone.

    Yields
    ------
    list of str
        The messages, which grow as the `with` block runs.
    """
    messages: list[str] = []
    collecting = _COLLECTED.set(messages)
    recording = _RECORDS.set(())
    try:
        yield messages
    finally:
        _COLLECTED.reset(collecting)
        _RECORDS.reset(recording)


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """Keep our warnings in a list, and still show them.

    Yields
    ------
    list of str
        The messages, which grow as the `with` block runs.
    """
    messages: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), messages))
    try:
        yield messages
    finally:
        _RECORDS.reset(token)


def keeps_warnings[**P, T](make: Callable[P, T]) -> Callable[P, T]:
    """Decorate a reader or an `__init__`, so that its warnings are kept for reports.

    Parameters
    ----------
    make : function
        It returns a new object, or is the `__init__` of one.

    Returns
    -------
    function
        The same, except that it also lists its warnings in the object's `warnings` attribute.
    """

    @wraps(make)
    def making(*arguments: P.args, **options: P.kwargs) -> T:
        with recording_warnings() as messages:
            made = make(*arguments, **options)
        object.__setattr__(arguments[0] if made is None else made, "warnings", messages)
        return made

    return making


def suggestion(name: object, known: Iterable[str]) -> str:
    """Write the end of a message about an unknown name.

    Parameters
    ----------
    name : object
        What the user wrote.
    known : iterable of str
        The names that would have been accepted.

    Returns
    -------
    str
        Sentences that give the nearest known name, and all of them if they are few. Each starts with a space.
    """
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = ""
    if close:
        hint += f" Did you mean {by_lower_case[close[0]]!r}?"
    if 0 < len(choices) <= 20:
        hint += f" The choices are: {', '.join(choices)}."
    return hint


def check_choice(option: str, value: object, known: Iterable[str]) -> None:
    """Raise an `InputError` unless a value is one of the choices.

    Parameters
    ----------
    option : str
        What the message calls the value.
    value : object
        What the user gave.
    known : iterable of str
        The choices.
    """
    choices = list(known)
    if value not in choices:
        raise InputError(f"Unknown {option} {value!r}.{suggestion(value, choices)}")


def check_positive(option: str, value: float) -> None:
    """Raise an `InputError` unless a value is a finite number above zero.

    Parameters
    ----------
    option : str
        What the message calls the value.
    value : float
        What the user gave.
    """
    try:
        valid = 0 < value < float("inf")
    except TypeError:
        valid = False
    if not valid:
        raise InputError(f"{option} must be a positive number, not {value!r}.")


def check_count(option: str, value: Any, least: int = 1) -> int:
    """Raise an `InputError` unless a value is a large enough whole number.

    Parameters
    ----------
    option : str
        What the message calls the value.
    value : object
        What the user gave. 3.0 is accepted, and True is not.
    least : int
        The smallest value allowed.

    Returns
    -------
    int
        The value.
    """
    try:
        valid = not isinstance(value, bool) and value == int(value) and value >= least
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_level(value: float, option: str = "level") -> None:
    """Raise an `InputError` unless a value lies strictly between 0 and 1.

    Parameters
    ----------
    value : float
        What the user gave, such as the level of an interval.
    option : str
        What the message calls the value.
    """
    if not 0 < value < 1:
        raise InputError(f"{option} must lie between 0 and 1, not {value!r}.")


def missing_extra(task: str, extra: str) -> InputError:
    """Make the error that tells the user to install an optional dependency.

    Parameters
    ----------
    task : str
        What cannot be done without it, as the start of a sentence.
    extra : str
        The name of the package's extra, such as "gis".

    Returns
    -------
    InputError
        For the caller to raise.
    """
    return InputError(f"{task} needs an extra. Install it with: python -m pip install 'bayes-secr[{extra}]'")
