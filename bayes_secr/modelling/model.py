"""What the models of all families share."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import bayes_secr
from bayes_secr.display import Displayed
from bayes_secr.errors import InputError
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.identity import SIGNATURE, digests, recorded_number, signature
from bayes_secr.modelling.specification import GROUP, family_of, model_of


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

    def identity_parts(self) -> dict[str, Any]:
        """The data and settings that give the coefficients their meaning, under names that a message can use.

        Priors are left out: draws under one prior mean the same to a model with another.
        """
        raise NotImplementedError

    @cached_property
    def _identity(self) -> dict[str, str]:
        return digests({"kind of model": family_of(self)} | self.identity_parts())

    @property
    def signature(self) -> int:
        """A number that is equal for models with the same data and settings. Every posterior records it."""
        return signature(self._identity)

    def check_own(self, result: Any) -> None:
        """Refuse a fit or a posterior of other data or settings, whose numbers would look right here and be wrong.

        Draws that record no model, such as another program's, pass. They are matched by their variables' names.
        """
        if not isinstance(result, Fit):
            if "posterior" not in getattr(result, "children", ()):
                raise InputError(f"Expected a fit or a posterior from this model, not {type(result).__name__}.")
            recorded = recorded_number(result, SIGNATURE)
            if recorded == self.signature:
                return
            if GROUP not in result.children:
                if recorded is None:
                    return
                raise InputError("These draws are not from this model: the graph had other data or settings.")
        other = model_of(result)
        if other is self:
            return
        for name in self._identity | other._identity:
            if self._identity.get(name) != other._identity.get(name):
                raise InputError(
                    f"This result is not from this model: they differ in the {name}. "
                    "`bayes_secr.model_of(result)` gives the model that made it."
                )

    def save(self, result: Any, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write a fit or a posterior to one netCDF file, which `load` opens."""
        return bayes_secr.save(result, path, overwrite, model=self)

    def report(
        self, result: Any, path: str | os.PathLike[str] = "report.html", overwrite: bool = False, *, level: float = 0.95
    ) -> Path:
        """Write one HTML page about a fit, a posterior, or a list with one of each."""
        return bayes_secr.write_report(result, path, overwrite, level=level, model=self)
