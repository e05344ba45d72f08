"""A maximum-likelihood fit: estimates, standard errors, intervals and information criteria."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_choice, check_level, warn
from bayes_secr.inference.ml.marginal import is_zero
from bayes_secr.inference.ml.optimise import Maximum, climb
from bayes_secr.modelling.answer import Answer
from bayes_secr.modelling.specification import Specified
from bayes_secr.parameters.coefficients import Coefficient, Objective, holding
from bayes_secr.parameters.hierarchy import Hierarchy

INTERVALS = ("lognormal", "normal", "profile")
COLUMNS = ["estimate", "se", "lower", "upper"]
_BOUNDARY_LOGIT = 6  # beyond which a probability is taken to be 0 or 1
_MOST_PRINTED_EFFECTS = 30
_FARTHEST_PROFILE = 40  # on the link scale, beyond which an interval is open


def normal_quantile(level: float) -> float:
    """Find how many standard errors a normal interval reaches to each side.

    Parameters
    ----------
    level : float
        Its coverage.

    Returns
    -------
    float
    """
    check_level(level)
    return float(special.ndtri(0.5 + level / 2))


@dataclass(frozen=True)
class Estimate:
    """One row of a summary: a value and its standard error on a link scale."""

    quantity: Coefficient
    x: float
    link_se: float

    @classmethod
    def positive(cls, name: str, value: float, se: float, unit: str = "") -> "Estimate":
        """Make the estimate of a positive quantity, whose interval is then lognormal.

        Parameters
        ----------
        name : str
        value, se : float
            On the natural scale.
        unit : str

        Returns
        -------
        Estimate
        """
        if value <= 0:
            return cls(Coefficient(name, "identity", unit), value, se)
        return cls(Coefficient(name, "log", unit), math.log(value), math.sqrt(math.log1p((se / value) ** 2)))

    def row(self, interval: str, level: float) -> list[float]:
        """Take the estimate to the natural scale.

        Parameters
        ----------
        interval : str
            "normal" is symmetric on the natural scale, and any other on the link scale.
        level : float

        Returns
        -------
        list of float
            The estimate, se, lower and upper.
        """
        value = self.quantity.natural(self.x)
        se = self.quantity.natural_se(self.x, self.link_se)
        reach = normal_quantile(level) * np.array([-1, 1])
        ends = value + reach * se if interval == "normal" else self.quantity.natural(self.x + reach * self.link_se)
        return [float(value), se, *ends]


def estimate_table(estimates: Sequence[Estimate], interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
    """Lay out estimates as a summary.

    Parameters
    ----------
    estimates : list of Estimate
    interval : {"lognormal", "normal", "profile"}
    level : float

    Returns
    -------
    DataFrame
        With columns estimate, se, lower and upper, and units in `attrs["units"]`.
    """
    check_choice("interval", interval, INTERVALS)
    names = pd.Index([item.quantity.name for item in estimates], name="parameter")
    table = pd.DataFrame([item.row(interval, level) for item in estimates], index=names, columns=COLUMNS, dtype=float)
    table.attrs["units"] = {item.quantity.name: item.quantity.unit for item in estimates}
    return table


class FittedModel(Specified, Protocol):
    """What a fit needs of its `Model`, which lies above it."""

    def comparison_key(self) -> dict[str, Any]:
        """As for `Model`."""

    def answer(self, result: Any, level: float = 0.95) -> Answer:
        """As for `Model`."""

    def effects(self, result: Any, term: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """As for `Model`."""

    def plot_effects(self, result: Any, ax: Any = None, *, term: str | None = None, level: float = 0.95) -> Any:
        """As for `Model`."""

    def save(self, result: Any, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """As for `Model`."""

    def report(self, result: Any, path: str | os.PathLike[str], overwrite: bool, *, level: float) -> Path:
        """As for `Model`."""


class Fit[M: FittedModel](Displayed):
    """The result of a model's `fit()`.

    Parameters
    ----------
    model : Model
    coefficients : list of Coefficient
    objective : function
        From their link-scale values to the log-likelihood and its gradient.
    maximum : Maximum
        Of that objective.
    n_observations : int
        The sample size, for AICc.
    method : str
        The kind of likelihood. Only fits by the same method can be compared.

    Attributes
    ----------
    warnings : list of str
        Whatever makes the fit doubtful.
    """

    def __init__(
        self,
        model: M,
        coefficients: Sequence[Coefficient],
        objective: Objective,
        maximum: Maximum,
        n_observations: int,
        method: str,
    ) -> None:
        self.model = model
        self.coefficients = list(coefficients)
        self.objective = objective
        self.maximum = maximum
        self.n_observations = n_observations
        self.method = method
        self.warnings: list[str] = []

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum."""
        return self.maximum.converged

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum."""
        return self.maximum.value

    @property
    def n_parameters(self) -> int:
        """The number of coefficients that were estimated. Random effects are integrated out, and do not count."""
        return sum(not item.is_effect for item in self.coefficients)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples. It is infinite when there are too few observations for that."""
        spare = self.n_observations - self.n_parameters - 1
        return self.aic + 2 * self.n_parameters * (self.n_parameters + 1) / spare if spare > 0 else math.inf

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the coefficients on their link scales. One that is not identified has NaN."""
        names = [item.name for item in self.coefficients]
        factors = np.where(self.maximum.undetermined, np.nan, [1 / item.scale for item in self.coefficients])
        return pd.DataFrame(self.maximum.covariance * np.outer(factors, factors), index=names, columns=names)

    def comparison_key(self) -> dict[str, Any]:
        """Give what two fits must share for their likelihoods to be comparable.

        Returns
        -------
        dict
        """
        return self.model.comparison_key() | {"likelihoods": self.method}

    def note(self, message: str) -> None:
        """Issue a warning, and keep it with the fit.

        Parameters
        ----------
        message : str
        """
        self.warnings.append(message)
        warn(message)

    def is_zero_sd(self, coefficient: Coefficient, x: float) -> bool:
        """Whether a coefficient is the SD of some random effects, and the fit has put it at zero."""
        return is_zero(coefficient, x)

    def check_maximum(self) -> None:
        """Warn if the search failed, ended on a boundary, or found a ridge."""
        if not self.converged:
            self.note(
                "The fit did not converge, so its estimates are not a maximum. Simplify the model, or fix a parameter."
            )
        ridge = []
        for item, x, flat in zip(self.coefficients, self.maximum.x, self.maximum.undetermined, strict=True):
            if self.is_zero_sd(item, x):
                self.note(
                    f"{item.name} is estimated at zero, so the fit is that without its term. Such an SD is often too low "
                    "with few groups or animals. The posterior allows for that."
                )
            elif item.link == "logit" and abs(x) > _BOUNDARY_LOGIT and (flat or x > 0):
                self.note(
                    f"{item.name} is on its boundary of {int(x > 0)}, so it has no usual standard error. "
                    "Use a profile interval or the posterior, or fix it."
                )
            elif flat and not item.is_effect:
                ridge.append(item.name)
        for message in Hierarchy(self.coefficients).doubts(self.maximum.x):
            self.note(message)
        if ridge:
            self.note(
                f"The data cannot identify {' and '.join(ridge)}: the likelihood is flat there, or rises to a boundary. "
                "The values shown are arbitrary. Simplify the model, fix a parameter, or use priors."
            )

    def estimates(self) -> list[Estimate]:
        """Give each coefficient with its standard error.

        Returns
        -------
        list of Estimate
        """
        errors = np.where(self.maximum.undetermined, np.nan, np.sqrt(np.diag(self.maximum.covariance)))
        rows = zip(self.coefficients, self.maximum.x, errors, strict=True)
        return [Estimate(item, x, math.nan if self.is_zero_sd(item, x) else se) for item, x, se in rows]

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates.

        Parameters
        ----------
        interval : {"lognormal", "normal", "profile"}
            A lognormal interval is symmetric on the link scale, a normal one on the natural scale, and a profile one follows
            the likelihood.
        level : float
            Its coverage.

        Returns
        -------
        DataFrame
            A row a parameter, with columns estimate, se, lower and upper. Units are in `attrs["units"]`.
        """
        return self._table(self.estimates(), interval, level)

    def _table(self, estimates: Sequence[Estimate], interval: str, level: float) -> pd.DataFrame:
        table = estimate_table([item for item in estimates if not item.quantity.is_effect], interval, level)
        if interval == "profile":
            possible = [name for name in table.index if name in self._profiled()]
            for name in possible:
                table.loc[name, ["lower", "upper"]] = self.profile_interval(name, level)
            if others := [name for name in table.index if name not in possible]:
                warn(f"{', '.join(others)}: derived values have no profile, so their intervals are lognormal.")
        return table

    def effects(self, term: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Estimate each group's random effect: its difference from the typical group, on the parameter's link scale.

        Parameters
        ----------
        term : str, optional
            Such as "D.session". By default, every term of groups.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row a group, as for the model's `effects`.
        """
        return self.model.effects(self, term, level=level)

    def plot_effects(self, ax: Any = None, *, term: str | None = None, level: float = 0.95) -> Any:
        """Draw each group's random effect with its interval, beside its unpooled estimate.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        term : str, optional
            Such as "D.session". By default the first.
        level : float
            The coverage of the intervals.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_effects(self, ax, term=term, level=level)

    def _profiled(self) -> list[str]:
        return [item.name for item in self.coefficients]

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Find the values of a parameter that a likelihood-ratio test does not reject.

        Parameters
        ----------
        name : str
        level : float

        Returns
        -------
        (float, float)
            An open end is the least or greatest value that the parameter can take.
        """
        names = [item.name for item in self.coefficients]
        check_choice("parameter", name, names)
        if Hierarchy(self.coefficients):
            raise InputError("A model with random effects has no profile intervals. Use its posterior instead.")
        index = names.index(name)
        lower, upper = (self._profile_end(index, side, normal_quantile(level)) for side in (-1, 1))
        return float(self.coefficients[index].natural(lower)), float(self.coefficients[index].natural(upper))

    def _profile_end(self, index: int, side: int, quantile: float) -> float:
        centre = self.maximum.x[index]
        point = self.maximum.x.copy()  # Each search starts from the end of the last.
        is_logit = np.array([item.link == "logit" for item in self.coefficients])
        least_logit = min(-3.0, self.maximum.x[is_logit].min(initial=0) - 2)

        @cache  # The root finder must see the same values at the ends as the search for them did.
        def excess(x: float) -> float:
            # A probability that has reached its boundary has no slope to come back by.
            start = np.where(is_logit, np.clip(point, least_logit, 3.0), point)
            start[index] = x
            reduced, free = holding(self.objective, start, [index])
            point[free], value = climb(reduced, start[free])
            drop = 0.0 if x == centre else min(max(self.maximum.value - value, 0.0), 1e6)
            return math.sqrt(2 * drop) - quantile

        se = self.estimates()[index].link_se
        step = 1.1 * quantile * (min(se, 0.5) if np.isfinite(se) else 0.5)
        inner = centre
        while abs(inner - centre) < _FARTHEST_PROFILE:
            outer = inner + side * step
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-4 * step))
            inner = outer
            step *= 1.5
        return side * math.inf

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Draw coefficients from the estimator's normal approximation.

        Parameters
        ----------
        count : int
        rng : Generator

        Returns
        -------
        array
            On the link scale, by draw and coefficient.
        """
        return rng.multivariate_normal(self.maximum.x, self.maximum.covariance, count, method="eigh")

    def state(self) -> dict[str, Any]:
        """Give what the model's `restore_fit` needs to make this fit again.

        Returns
        -------
        dict
        """
        return {"maximum": self.maximum, "warnings": self.warnings}

    def check_value(self) -> float:
        """Work out the objective afresh, so that a loaded fit can be checked against its saved self.

        Returns
        -------
        float
        """
        return float(self.objective(self.maximum.x)[0])

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the fit, with its model and data, to one netCDF file, which `load` opens.

        Parameters
        ----------
        path : path
        overwrite : bool
            Whether an existing file may be replaced.

        Returns
        -------
        Path
        """
        return self.model.save(self, path, overwrite)

    def report(
        self, path: str | os.PathLike[str] = "report.html", overwrite: bool = False, *, level: float = 0.95
    ) -> Path:
        """Write one self-contained HTML page, with the data, estimates, figures, warnings and methods.

        Parameters
        ----------
        path : path
        overwrite : bool
            Whether an existing file may be replaced.
        level : float
            The coverage of intervals.

        Returns
        -------
        Path
        """
        return self.model.report(self, path, overwrite, level=level)

    @property
    def title(self) -> str:
        """What headings call this fit."""
        return f"Maximum likelihood ({self.method})"

    def criteria(self) -> str:
        """Say how well the model fits.

        Returns
        -------
        str
            The log-likelihood, AIC and AICc.
        """
        return f"Log-likelihood {self.loglik:.3f}, parameters {self.n_parameters}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}"

    def sections(self) -> list[Section]:
        """Describe the fit.

        Returns
        -------
        list
            The answer in a sentence, any warnings, and then the summary under its title, the criteria, and any
            random effects of groups.
        """
        return [
            *self.model.answer(self).sections(),
            f"{self.title}, with 95% intervals",
            self.summary(),
            self.criteria(),
            *self._effect_sections(),
        ]

    def _effect_sections(self) -> list[Section]:
        count = sum(len(block.effects) for block in Hierarchy(self.coefficients).blocks if block.prior.group)
        if count > _MOST_PRINTED_EFFECTS:
            return [f"`effects()` gives the {count:,} random effects of groups."]
        return ["Random effects, on the link scale", self.effects()] if count else []
