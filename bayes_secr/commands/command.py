"""How a family offers a command. Like the options, this imports no numerical library."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from bayes_secr.errors import InputError


class Command(NamedTuple):
    """An entry in a family's list `COMMANDS`.

    Attributes
    ----------
    name : str
    function : function
        As Typer takes it: its arguments are the flags, and its docstring is the help.
    group : str, optional
        The word that comes first, as in `bayes-secr design NAME`.
    replaces : function, optional
        That of another family's command, whose place this one takes. See `with_flags_of`.
    """

    name: str
    function: Callable[..., None]
    group: str | None = None
    replaces: Callable[..., None] | None = None


def with_flags_of(base: Callable[..., None]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Let a family add flags to the command of a family below it, which then need know nothing of them.

    Parameters
    ----------
    base : function
        That command.

    Returns
    -------
    decorator
        For a function of the new flags, which takes those of `base` as `**shared`.
    """

    def extend(function: Callable[..., None]) -> Callable[..., None]:
        shared = inspect.signature(base).parameters
        own = {
            name: flag
            for name, flag in inspect.signature(function).parameters.items()
            if flag.kind is not flag.VAR_KEYWORD
        }
        flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in {**shared, **own}.values()]

        def command(**given: Any) -> None:
            function(**given)

        command.__doc__ = function.__doc__
        command.__annotations__ = {flag.name: flag.annotation for flag in flags}
        command.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        return command

    return extend


def refuse_flags(
    function: Callable[..., None], given: Mapping[str, Any], reason: str, allowed: Collection[str] = ()
) -> None:
    """Refuse any flag that was changed from its default, but would have no effect.

    Parameters
    ----------
    function : function
        The command that has the flags.
    given : dict
        Their values, by argument.
    reason : str
        The rest of a sentence that starts with the flag.
    allowed : list of str
        The arguments that do have an effect.
    """
    flags = inspect.signature(function).parameters
    for name, value in given.items():
        if name not in allowed and value not in (flags[name].default, []):
            raise InputError(f"--{name.replace('_', '-')} {reason}.")
