"""The report of any result that was made in Python."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, runtime_checkable

from bayes_secr.errors import InputError, check_level
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model, Result, is_posterior, model_of
from bayes_secr.report.findings import WRONG_RESULTS
from bayes_secr.report.outcome import Outcome
from bayes_secr.report.page import write_page


@runtime_checkable
class Reportable(Protocol):
    """A result that belongs to no model, and says itself what it found."""

    def add_findings(self, outcome: Outcome) -> None:
        """Add its title, text, tables, figures and methods.

        Parameters
        ----------
        outcome : Outcome
        """


def write_report(
    result: Result | Sequence[Result] | Reportable,
    path: str | os.PathLike[str] = "report.html",
    overwrite: bool = False,
    *,
    level: float = 0.95,
    model: Model | None = None,
) -> Path:
    """Write one self-contained HTML page about a result.

    It has the data, the estimates, figures, the convergence verdict, warnings, and a methods paragraph with citations.

    Parameters
    ----------
    result : Fit, xarray.DataTree, a list with one of each, or StudyResult
    path : path
    overwrite : bool
        Whether an existing file may be replaced.
    level : float
        The coverage of intervals. A study keeps its own.
    model : Model, optional
        For draws from a `to_pymc()` graph, which do not know their model.

    Returns
    -------
    Path

    Examples
    --------
    >>> write_report([model.fit(), model.sample(random_seed=1)], "report.html")  # doctest: +SKIP
    """
    check_level(level)
    if isinstance(result, Reportable):
        outcome = Outcome()
        return write_page(outcome, lambda: result.add_findings(outcome), path, overwrite)
    if model is None:
        model = _model_among(list(result) if isinstance(result, list | tuple) else [result])
    return model.report(result, path, overwrite, level=level)


def _model_among(results: list[object]) -> Model:
    """A fit is asked first, as it always knows its model."""
    fits = [item for item in results if isinstance(item, Fit)]
    posteriors = [item for item in results if is_posterior(item)]
    if not fits and not posteriors:
        raise InputError(WRONG_RESULTS)
    return model_of([*fits, *posteriors][0])
