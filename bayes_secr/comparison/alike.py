"""What comparisons of fits and of posteriors share."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_secr.errors import InputError


def by_name[T](results: Mapping[str, T] | Sequence[T]) -> dict[str, T]:
    """Name the results of a list "model 1", "model 2" and so on.

    Parameters
    ----------
    results : dict or list

    Returns
    -------
    dict
    """
    if isinstance(results, Mapping):
        return dict(results)
    return {f"model {number}": result for number, result in enumerate(results, 1)}


def require_alike(keys: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse results that differ in any of the respects that their likelihoods must share.

    Parameters
    ----------
    keys : dict
        Each result's `comparison_key`, by the result's name.
    """
    (first, expected), *others = keys.items()
    for name, key in others:
        for respect in {**expected, **key}:
            if key.get(respect) != expected.get(respect):
                raise InputError(f"{first!r} and {name!r} have different {respect}, so they cannot be compared.")
