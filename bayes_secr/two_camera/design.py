"""From a two-camera model's coefficients to each stretch's parameters."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.ledger import warn_of_similar_levels
from bayes_secr.modelling.formulas import Formula
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.space.units import AreaUnit
from bayes_secr.two_camera.availability import DENSITY, PARAMETERS, WITH_P2
from bayes_secr.two_camera.flight import Flight


class CameraDesign(Design):
    """The predictors of the five `PARAMETERS` and of any p2, in that order, on a flight's stretches. D is by `unit`."""

    def __init__(self, predictors: Sequence[Predictor], stretches: pd.DataFrame, unit: AreaUnit) -> None:
        super().__init__(predictors, stretches)
        self.unit = unit
        self.varying = [predictor.name for predictor in predictors if predictor.varies]
        self._stretches = stretches
        self._is_logit = np.array([predictor.parameter.link == "logit" for predictor in predictors])

    @classmethod
    def of(
        cls,
        flight: Flight,
        formulas: Mapping[str, str],
        fixed: Mapping[str, float],
        unit: AreaUnit,
        has_p2: bool = False,
    ) -> "CameraDesign":
        """Check a user's formulas and fixed values against a flight.

        Parameters
        ----------
        flight : Flight
        formulas, fixed : dict
            By parameter.
        unit : AreaUnit
        has_p2 : bool
            Whether camera 2 has a detection probability of its own.

        Returns
        -------
        CameraDesign
        """
        names = WITH_P2 if has_p2 else PARAMETERS
        for name in [*fixed, *formulas]:
            check_choice("parameter", name, names)
        places = _places(flight.stretches)
        stretches = flight.stretches.assign(**places)
        known = [*flight.covariate_names, *places]
        parsed = {name: Formula.parse(name, formulas.get(name), known, random=True) for name in names}
        _check_covariates(stretches, flight.lengths_known, list(parsed.values()))
        parameters = [
            Coefficient("D", "log", unit.density),
            Coefficient("gamma", "logit"),
            Coefficient("sigma", "log", "km per √s"),
            Coefficient("dive_cycle", "log", "s"),
            Coefficient("p", "logit"),
        ]
        if has_p2:
            parameters.append(Coefficient("p2", "logit"))
        values = {item.name: item.checked(fixed[item.name]) for item in parameters if item.name in fixed}
        predictors = [Predictor(item, parsed[item.name], stretches, fixed=values.get(item.name)) for item in parameters]
        return cls(predictors, stretches, unit)

    @property
    def has_p2(self) -> bool:
        """Whether camera 2 has a detection probability of its own, so that p is camera 1's."""
        return "p2" in self.predictors

    def with_fixed(self, values: Mapping[str, float | None]) -> "CameraDesign":
        """Copy the design, with some parameters the same on every stretch.

        Parameters
        ----------
        values : dict
            By parameter, the value at which to fix it, or None to estimate it. Either way it loses any formula.

        Returns
        -------
        CameraDesign
        """
        predictors = dict(self.predictors)
        for name, value in values.items():
            predictors[name] = Predictor(predictors[name].parameter, Formula(name), self._stretches, fixed=value)
        return CameraDesign(list(predictors.values()), self._stretches, self.unit)

    def values(self, x: Array) -> Array:
        """Work out the parameters in the form that the kernel takes.

        Parameters
        ----------
        x : array
            The coefficients, on their link scales.

        Returns
        -------
        array
            By stretch and parameter, with D by km².
        """
        values = np.exp(np.clip(self.links(x), -100, 100))
        values = np.where(self._is_logit, values / (1 + values), values)
        values[:, DENSITY] /= self.unit.size
        return values


def stretch_labels(stretches: pd.DataFrame) -> pd.Series:
    """Name each stretch.

    Parameters
    ----------
    stretches : DataFrame

    Returns
    -------
    Series
        Such as "A" for a transect's first, and "A from 12 km" for a later one.
    """
    return stretches["transect"] + np.where(stretches["start"] > 0, stretches["start"].map(" from {:g} km".format), "")


def _places(stretches: pd.DataFrame) -> dict[str, pd.Series]:
    """The covariates that every flight has, unless the user's own columns take their names."""
    places = {"stretch": stretch_labels(stretches), "along": stretches["start"] + stretches["length"] / 2}
    return {name: values for name, values in places.items() if name not in stretches}


def _check_covariates(stretches: pd.DataFrame, lengths_known: bool, formulas: Sequence[Formula]) -> None:
    variables = {name for formula in formulas for name in formula.variables}
    warn_of_similar_levels(stretches, variables - {"transect", "stretch"})
    for name in sorted(variables):
        if (is_missing := stretches[name].isna()).any():
            raise InputError(f"{name} is missing for transect {stretches['transect'][is_missing.idxmax()]!r}.")
    if not lengths_known and (stretches["lag"].nunique() > 1 or variables):
        raise InputError("With several lags or a formula, give each transect's length, as a dict or in `transects`.")
