"""The likelihood of perpendicular distances, and of which of two observers saw each school."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.transect.data import Sightings

CURVES = {"halfnormal": ("sigma",), "hazard_rate": ("sigma", "z"), "uniform": ()}


def log_curve(detection: str, distance: Array, log_sigma: Array, log_z: Array) -> tuple[Array, Array, Array]:
    """log g, where g(0) = 1, and its derivatives by log sigma and log z."""
    ratio = np.log(np.maximum(distance, 1e-300)) - log_sigma
    if detection == "hazard_rate":
        power = np.clip(-np.exp(log_z) * ratio, -600, 6)
        slope = np.exp(power) / np.expm1(np.exp(power))
        return np.log(-np.expm1(-np.exp(power))), slope * np.exp(log_z), slope * power
    square = np.exp(np.minimum(2 * ratio, 600)) * (detection == "halfnormal")
    return -square / 2, square, 0 * square


class Likelihood:
    """With point independence a curve gives the shape, and the two observers give its height on the line. With full
    independence their logistic model gives both.
    """

    def __init__(
        self,
        data: Sightings,
        span: tuple[float, float],
        detection: str,
        independence: str | None,
        formulas: Mapping[str, str],
        unit: str,
    ) -> None:
        self.data, self.detection, self.independence, self.width = data, detection, independence, span[1] - span[0]
        self.distance = data.first["distance"].to_numpy()
        nodes, weights = np.polynomial.legendre.leggauss(80)
        self.nodes, self._weights = span[0] + (nodes + 1) / 2 * self.width, weights / 2
        names = [*(() if independence == "full" else CURVES[detection]), *["p"] * bool(independence)]
        for name in formulas:
            check_choice("parameter for a formula", name, names)
        rows = data.first if data.second is None else pd.concat([data.first, data.second], ignore_index=True)
        self.matrices: dict[str, DesignMatrix] = {}
        self.parts: dict[str, slice] = {}
        self.coefficients: list[Coefficient] = []
        for name in names:
            known = [
                str(column)
                for column in rows
                if name == "p" or not (column == "distance" or (independence and column == "observer"))
            ]
            formula = Formula.parse(name, formulas.get(name, "distance" if name == "p" else None), known)
            if absent := [variable for variable in formula.variables if rows[variable].isna().any()]:
                raise InputError(f"{absent[0]} is missing for {rows[absent[0]].isna().sum()} sightings.")
            self.matrices[name] = DesignMatrix(
                formula, rows if name == "p" else data.first, {"distance": 0.0, "observer": 1.0} if name == "p" else {}
            )
            own = [
                Coefficient(name, "logit" if name == "p" else "log", unit * (name == "sigma")),
                *self.matrices[name].coefficients,
            ]
            self.parts[name] = slice(len(self.coefficients), len(self.coefficients) + len(own))
            self.coefficients += own
        self._columns = {name: self._design(name, data.first) for name in names if name != "p"}
        if independence:
            self._observed = self._observer_columns(self.distance[:, None])
            self._reference = self._observer_columns(np.zeros(1) if independence == "point" else self.nodes)

    def _design(self, name: str, rows: pd.DataFrame) -> Array:
        return np.column_stack([np.ones(len(rows)), self.matrices[name](rows)])

    def _observer_columns(self, distances: Array) -> Array:
        """By observer, school, distance and coefficient."""
        grid, used = (
            np.broadcast_to(distances, (len(self.distance), distances.shape[-1])),
            list(self.matrices["p"].formula.variables),
        )
        frames = (
            rows[used].loc[rows.index.repeat(grid.shape[1])]
            for rows in (self.data.first, self.data.second)
            if rows is not None
        )
        return np.array(
            [self._design("p", rows.assign(distance=grid.ravel())).reshape(*grid.shape, -1) for rows in frames]
        )

    def _curve(self, x: Array, distances: Array, columns: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        links = [
            (columns[name] @ x[self.parts[name]])[:, None] if name in columns else np.zeros((1, 1))
            for name in ("sigma", "z")
        ]
        return log_curve(self.detection, distances, *links)

    def _either(self, x: Array, columns: Array) -> tuple[Array, Array]:
        """The chance that at least one observer sees a school, and its gradient."""
        logits = columns @ x[self.parts["p"]]
        log_missed = special.log_expit(-logits).sum(axis=0)
        return -np.expm1(log_missed), np.exp(log_missed)[..., None] * np.sum(
            special.expit(logits)[..., None] * columns, axis=0
        )

    def terms(self, x: Array) -> tuple[Array, Array]:
        """Each school's log-likelihood, and its gradient."""
        values, scores = np.full(len(self.distance), -np.log(self.width)), np.zeros((len(self.distance), len(x)))
        if self._columns:
            (log_g, *slopes), (on_nodes, *node_slopes) = (
                self._curve(x, d, self._columns) for d in (self.distance[:, None], self.nodes)
            )
            values += log_g[:, 0] - special.logsumexp(on_nodes, b=self._weights, axis=1)
            shares = special.softmax(on_nodes + np.log(self._weights), axis=1)
            for (name, columns), slope, node_slope in zip(self._columns.items(), slopes, node_slopes, strict=False):
                scores[:, self.parts[name]] = (slope - np.sum(shares * node_slope, axis=1, keepdims=True)) * columns
        if self.data.seen_by is not None:
            columns, seen = self._observed[:, :, 0], self.data.seen_by.T
            logits = columns @ x[self.parts["p"]]
            either, slope = (part[:, 0] for part in self._either(x, self._observed))
            values += special.log_expit(np.where(seen, logits, -logits)).sum(axis=0) - np.log(either)
            scores[:, self.parts["p"]] = (
                np.sum((seen - special.expit(logits))[..., None] * columns, axis=0) - slope / either[:, None]
            )
        return values, scores

    def unused_distances(self, x: Array) -> float:
        """Full independence is fitted given the distances, as in mrds. This term makes its value comparable with others."""
        if self.independence != "full":
            return 0.0
        return float(np.sum(np.log(self._either(x, self._observed)[0][:, 0] / self.chances(x))))

    def __call__(self, x: Array) -> tuple[float, Array]:
        values, scores = self.terms(x)
        return float(values.sum()), scores.sum(axis=0)

    def rows(self, x: Array) -> Array:
        return np.append(*self(x))[None]

    def by_distance(self, x: Array, rows: pd.DataFrame | None = None) -> Array:
        """The chance of being seen at each node, for each school. With one observer, `rows` may give other covariates."""
        if self.independence == "full":
            return self._either(x, self._reference)[0]
        columns = self._columns if rows is None else {name: self._design(name, rows) for name in self._columns}
        shape = np.exp(self._curve(x, self.nodes, columns)[0]) * np.ones(
            (len(self.distance if rows is None else rows), 1)
        )
        return shape * self._either(x, self._reference)[0] if self.independence else shape

    def chances(self, x: Array, rows: pd.DataFrame | None = None) -> Array:
        """The chance of being seen somewhere in the strip."""
        return self.by_distance(x, rows) @ self._weights
