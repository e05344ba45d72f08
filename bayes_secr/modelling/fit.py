"""A maximum-likelihood fit: estimates, standard errors, intervals and information criteria."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import check_choice, check_level, warn
from bayes_secr.inference.ml.optimise import Maximum, climb
from bayes_secr.parameters.coefficients import Coefficient, Objective, holding

INTERVALS = ("lognormal", "normal", "profile")
COLUMNS = ["estimate", "se", "lower", "upper"]


def normal_quantile(level: float) -> float:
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
        """From a value and its standard error on the natural scale."""
        if value <= 0:
            return cls(Coefficient(name, "identity", unit), value, se)
        return cls(Coefficient(name, "log", unit), math.log(value), math.sqrt(math.log1p((se / value) ** 2)))

    def row(self, interval: str, level: float) -> list[float]:
        value, se = self.quantity.natural(self.x), self.quantity.natural_se(self.x, self.link_se)
        reach = normal_quantile(level) * np.array([-1, 1])
        ends = value + reach * se if interval == "normal" else self.quantity.natural(self.x + reach * self.link_se)
        return [float(value), se, *ends]


def estimate_table(estimates: Sequence[Estimate], interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
    check_choice("interval", interval, INTERVALS)
    names = pd.Index([item.quantity.name for item in estimates], name="parameter")
    table = pd.DataFrame([item.row(interval, level) for item in estimates], index=names, columns=COLUMNS, dtype=float)
    table.attrs["units"] = {item.quantity.name: item.quantity.unit for item in estimates}
    return table


class Fit(Displayed):
    """The result of a model's `fit()`. `warnings` lists whatever makes it doubtful."""

    def __init__(
        self,
        model: Any,
        coefficients: Sequence[Coefficient],
        objective: Objective,
        maximum: Maximum,
        n_observations: int,
        method: str,
    ) -> None:
        self.model, self.coefficients, self.objective, self.maximum = model, list(coefficients), objective, maximum
        self.n_observations, self.method = n_observations, method
        self.warnings: list[str] = []

    @property
    def converged(self) -> bool:
        return self.maximum.converged

    @property
    def loglik(self) -> float:
        return self.maximum.value

    @property
    def n_parameters(self) -> int:
        return len(self.coefficients)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """Infinite when there are too few observations for the correction."""
        spare = self.n_observations - self.n_parameters - 1
        return self.aic + 2 * self.n_parameters * (self.n_parameters + 1) / spare if spare > 0 else math.inf

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the coefficients on their link scales."""
        names, scales = [item.name for item in self.coefficients], [item.scale for item in self.coefficients]
        unknown = np.where(self.maximum.undetermined, np.nan, 1 / np.array(scales))
        return pd.DataFrame(self.maximum.covariance * np.outer(unknown, unknown), index=names, columns=names)

    def comparison_key(self) -> dict[str, Any]:
        """What two fits must share for their likelihoods to be comparable."""
        return self.model.comparison_key() | {"likelihoods": self.method}

    def note(self, message: str) -> None:
        self.warnings.append(message)
        warn(message)

    def check_maximum(self) -> None:
        """Say so if the search failed, ended on a boundary, or found a ridge."""
        if not self.converged:
            self.note(
                "The fit did not converge, so its estimates are not a maximum. Simplify the model, or fix a parameter."
            )
        ridge = []
        for item, x, flat in zip(self.coefficients, self.maximum.x, self.maximum.undetermined, strict=True):
            if item.link == "logit" and abs(x) > 6 and (flat or x > 0):
                self.note(
                    f"{item.name} is on its boundary of {int(x > 0)}, so it has no usual standard error. "
                    "Use a profile interval or the posterior, or fix it."
                )
            elif flat:
                ridge.append(item.name)
        if ridge:
            self.note(
                f"The data cannot identify {' and '.join(ridge)}: the likelihood is flat there, or rises to a boundary. "
                "The values shown are arbitrary. Simplify the model, fix a parameter, or use priors."
            )

    def estimates(self) -> list[Estimate]:
        errors = np.where(self.maximum.undetermined, np.nan, np.sqrt(np.diag(self.maximum.covariance)))
        return [Estimate(*row) for row in zip(self.coefficients, self.maximum.x, errors, strict=True)]

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """A row a parameter, with columns estimate, se, lower and upper. Units are in `attrs["units"]`.

        A "lognormal" interval is symmetric on the link scale, a "normal" one on the natural scale, and a "profile" one
        follows the likelihood.
        """
        return self._table(self.estimates(), interval, level)

    def _table(self, estimates: Sequence[Estimate], interval: str, level: float) -> pd.DataFrame:
        table = estimate_table(estimates, interval, level)
        if interval == "profile":
            for name in (possible := [name for name in table.index if name in self._profiled()]):
                table.loc[name, ["lower", "upper"]] = self.profile_interval(name, level)
            if others := [name for name in table.index if name not in possible]:
                warn(f"{', '.join(others)}: derived values have no profile, so their intervals are lognormal.")
        return table

    def _profiled(self) -> list[str]:
        return [item.name for item in self.coefficients]

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The values of a parameter that a likelihood-ratio test does not reject. An open end is the domain's bound."""
        names = [item.name for item in self.coefficients]
        check_choice("parameter", name, names)
        index = names.index(name)
        lower, upper = (self._profile_end(index, side, normal_quantile(level)) for side in (-1, 1))
        return float(self.coefficients[index].natural(lower)), float(self.coefficients[index].natural(upper))

    def _profile_end(self, index: int, side: int, quantile: float) -> float:
        centre, point = self.maximum.x[index], self.maximum.x.copy()

        is_logit = np.array([item.link == "logit" for item in self.coefficients])

        @cache  # The root finder must see the same values at the ends as the search for them did.
        def excess(x: float) -> float:
            # A probability that has reached its boundary has no slope to come back by.
            start = np.where(
                is_logit, np.clip(point, min(-3.0, self.maximum.x[is_logit].min(initial=0) - 2), 3.0), point
            )
            start[index] = x
            reduced, free = holding(self.objective, start, [index])
            point[free], value = climb(reduced, start[free])
            return (
                math.sqrt(2 * min(max(self.maximum.value - value, 0.0), 1e6)) - quantile if x != centre else -quantile
            )

        se = self.estimates()[index].link_se
        inner, step = centre, 1.1 * quantile * (min(se, 0.5) if np.isfinite(se) else 0.5)
        while abs(inner - centre) < 40:
            if excess(outer := inner + side * step) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-4 * step))
            inner, step = outer, step * 1.5
        return side * math.inf

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Link-scale coefficients from the estimator's normal approximation."""
        return rng.multivariate_normal(self.maximum.x, self.maximum.covariance, count, method="eigh")

    def state(self) -> dict[str, Any]:
        """What the model's `restore_fit` needs to make this fit again."""
        return {"maximum": self.maximum, "warnings": self.warnings}

    def check_value(self) -> float:
        """The objective, worked out afresh, by which a loaded fit is checked against its saved self."""
        return float(self.objective(self.maximum.x)[0])

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the fit, with its model and data, to one netCDF file, which `load` opens."""
        return self.model.save(self, path, overwrite)

    def report(
        self, path: str | os.PathLike[str] = "report.html", overwrite: bool = False, *, level: float = 0.95
    ) -> Path:
        """Write one self-contained HTML page, with the data, estimates, figures, warnings and methods."""
        return self.model.report(self, path, overwrite, level=level)

    @property
    def title(self) -> str:
        return f"Maximum likelihood ({self.method})"

    def criteria(self) -> str:
        return f"Log-likelihood {self.loglik:.3f}, parameters {self.n_parameters}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}"

    def sections(self) -> list[Section]:
        return [
            f"{self.title}, with 95% intervals",
            self.summary(),
            self.criteria(),
            *(f"Warning: {message}" for message in self.warnings),
        ]
