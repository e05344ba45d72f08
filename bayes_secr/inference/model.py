"""What the models of all families share."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bayes_secr
from bayes_secr.display import Displayed
from bayes_secr.inference.fit import Fit
from bayes_secr.inference.optimise import Maximum


class Model(Displayed):
    """Each family adds `fit`, `sample` and `to_pymc`, and the methods below that it must supply."""

    truth: dict[str, float] | None = None  # for a simulated survey, what it was simulated from
    warnings: Sequence[str] = ()  # from reading the data and making the model

    def comparison_key(self) -> dict[str, Any]:
        """What two models must share for their likelihoods to be comparable. "data" is a fingerprint."""
        raise NotImplementedError

    def specification(self) -> dict[str, Any]:
        """Data and settings as plain values, from which the class method `from_specification` makes the model again."""
        raise NotImplementedError

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> Fit:
        """The fit whose `state()` this was, without a new search."""
        raise NotImplementedError

    def save(self, result: Any, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write a fit or a posterior to one netCDF file, which `load` opens."""
        return bayes_secr.save(result, path, overwrite, model=self)

    def report(
        self, result: Any, path: str | os.PathLike[str] = "report.html", overwrite: bool = False, *, level: float = 0.95
    ) -> Path:
        """Write one HTML page about a fit, a posterior, or a list with one of each."""
        return bayes_secr.write_report(result, path, overwrite, level=level, model=self)
