"""The likelihood of distances, exact or in bins, and of which of two observers saw each school."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.modelling.formulas import Formula
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.modelling.random_terms import GroupColumns
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.transect.data import Sightings
from bayes_secr.transect.geometry import Geometry
from bayes_secr.transect.window import bin_of

CURVES = {"halfnormal": ("sigma",), "hazard_rate": ("sigma", "z"), "uniform": ()}
_FEW_SIGHTINGS = 5  # in a group, on average
_NODES = 80
_NODES_IN_BIN = 40


def log_curve(detection: str, distance: Array, links: Array) -> tuple[Array, list[Array]]:
    """Evaluate a detection function g, for which g(0) is 1.

    Parameters
    ----------
    detection : str
        One of `CURVES`.
    distance : array
        Several for all schools, or a column with one for each.
    links : array
        The logs of the curve's parameters, by school and parameter.

    Returns
    -------
    log_g : array
        By school and distance.
    slopes : list of array
        Its derivative by each of the links.
    """
    if detection == "uniform":
        return np.zeros((len(links), distance.shape[-1])), []
    ratio = np.log(np.maximum(distance, 1e-300)) - links[:, :1]
    if detection == "hazard_rate":
        z = np.exp(links[:, 1:])
        power = np.clip(-z * ratio, -600, 6)
        hazard = np.exp(power)
        by_power = hazard / np.expm1(hazard)
        return np.log(-np.expm1(-hazard)), [by_power * z, by_power * power]
    square = np.exp(np.minimum(2 * ratio, 600))
    return -square / 2, [square]


def _log_integral(log_g: Array, slopes: list[Array], weights: Array) -> tuple[Array, list[Array]]:
    """The log of the weighted sum of g along the last axis, and its derivatives."""
    highest = log_g.max(axis=-1)
    masses = np.exp(log_g - highest[..., None]) * weights
    total = masses.sum(axis=-1)
    return highest + np.log(total), [np.sum(masses * slope, axis=-1) / total for slope in slopes]


def _curve_predictor(name: str, text: str | None, data: Sightings, unit: str) -> Predictor:
    """The curve is one for both observers, and is itself the function of distance."""
    reserved = ["distance"] if data.second is None else ["distance", "observer"]
    formula = Formula.parse(name, text, [str(column) for column in data.first if column not in reserved], random=True)
    return Predictor(Coefficient(name, "log", unit if name == "sigma" else ""), formula, data.first, noun="sightings")


def _check_groups(predictor: Predictor, sightings: pd.DataFrame) -> None:
    """Totals take each group's effect from its own sightings, and schools that were missed have no part in its prior."""
    for term in predictor.matrix.random:
        if not isinstance(term, GroupColumns):
            continue
        where = f"In the formula for {predictor.name}, {term.factor.source}"
        each = len(sightings) / len(set(term.levels_of(sightings)))
        if each == 1:
            raise InputError(
                f"{where} has a group for each sighting. One distance cannot tell a school's own effect from the shape "
                "of the curve. Use wider groups, or the hazard-rate curve for schools that differ."
            )
        if each < _FEW_SIGHTINGS:
            warn(f"{where} has only {each:.1f} sightings to a group, so abundance may be too low. Use wider groups.")


class _Observers:
    """The logistic model of each observer's chance of seeing a school, at some distances from the line."""

    def __init__(self, predictor: Predictor, frames: list[pd.DataFrame], distances: Array) -> None:
        self._shape = (len(frames), len(frames[0]), distances.shape[-1])
        grid = np.broadcast_to(distances, self._shape)
        rows = pd.concat([frame[sorted(predictor.variables)] for frame in frames], ignore_index=True)
        self.design = Design([predictor], rows.loc[rows.index.repeat(grid.shape[2])].assign(distance=grid.ravel()))

    def logits(self, x: Array) -> Array:
        """By observer, school and distance."""
        return self.design.links(x).reshape(self._shape)

    def either(self, x: Array) -> Array:
        """The chance that at least one of them sees it, by school and distance."""
        return -np.expm1(special.log_expit(-self.logits(x)).sum(axis=0))


class Likelihood:
    """A survey's likelihood as a function of the detection coefficients, on their link scales.

    With point independence a curve gives the shape, and the two observers give its height on the line. With full
    independence their logistic model gives both. The curve's coefficients come first.

    Parameters
    ----------
    data : Sightings
    geometry : Geometry
    detection : str
    independence : {"point", "full", None}
        None is for one observer.
    formulas : dict
    unit : str
        Of the distances.
    """

    def __init__(
        self,
        data: Sightings,
        geometry: Geometry,
        detection: str,
        independence: str | None,
        formulas: Mapping[str, str],
        unit: str,
    ) -> None:
        self.data = data
        self.independence = independence
        self.detection = "uniform" if independence == "full" else detection
        self.geometry = geometry
        self.width = geometry.right - geometry.left
        self.distance = data.first["distance"].to_numpy()
        edges = np.array([geometry.left, geometry.right]) if data.bins is None else data.bins
        nodes, weights = geometry.quadrature(edges[:-1], edges[1:], _NODES if data.bins is None else _NODES_IN_BIN)
        self.nodes = nodes.ravel()
        self.weights = weights.ravel()  # for the mean over the strip or circle
        self._bin = bin_of(self.distance, edges)
        self._weights_by_bin = weights
        # No ground lies at a point itself, so a distance of 0 is taken as rounded. This changes only a constant.
        self._log_ground = np.log(geometry.density(np.where(self.distance > 0, self.distance, geometry.right / 1000)))
        names = CURVES[self.detection]
        for name in formulas:
            check_choice("parameter for a formula", name, [*names, "p"] if independence else names)
        self.predictors = {name: _curve_predictor(name, formulas.get(name), data, unit) for name in names}
        self.curve = Design(list(self.predictors.values()), data.first)
        # Sightings with the same covariates share a curve, which is then integrated once.
        _, self._examples, self._curve_of = np.unique(
            self.curve.columns, axis=0, return_index=True, return_inverse=True
        )
        self._of_curve = slice(len(self.curve.coefficients))
        self._of_observers = slice(len(self.curve.coefficients), None)
        if data.second is not None:
            frames = [data.first, data.second]
            rows = pd.concat(frames, ignore_index=True)
            formula = Formula.parse("p", formulas.get("p", "distance"), [str(column) for column in rows], random=True)
            reference = {"distance": 0.0, "observer": 1.0}
            p = Predictor(Coefficient("p", "logit"), formula, rows, reference=reference, noun="sightings")
            if data.bins is not None and "distance" in p.variables:
                raise InputError(
                    "With bins, the observers' chance p cannot depend on distance, which is not known exactly. "
                    "Give p a formula without it, such as formulas={'p': 'observer'}, or fit exact distances."
                )
            self.predictors["p"] = p
            self._at_sightings = _Observers(p, frames, self.distance[:, None])
            self._for_height = _Observers(p, frames, np.zeros(1) if independence == "point" else self.nodes)
        self.coefficients = [item for predictor in self.predictors.values() for item in predictor.coefficients]
        for predictor in self.predictors.values():
            _check_groups(predictor, data.first)

    @property
    def n_parameters(self) -> int:
        """The number of coefficients, apart from random effects."""
        return sum(not item.is_effect for item in self.coefficients)

    @property
    def variables(self) -> set[str]:
        """The covariates that the formulas use."""
        return {name for predictor in self.predictors.values() for name in predictor.variables}

    def distance_terms(self, x: Array) -> tuple[Array, Array]:
        """Give the log density of each school's distance, or the log chance of its bin, given that it was seen.

        Parameters
        ----------
        x : array

        Returns
        -------
        terms : array
        by_link : array
            By school and parameter of the curve, the term's gradient.
        """
        links = self.curve.links(x[self._of_curve])
        by_link = np.zeros(links.shape)
        on_nodes, node_slopes = log_curve(self.detection, self.nodes, links[self._examples])
        log_total, total_slopes = _log_integral(on_nodes, node_slopes, self.weights)
        if self.data.bins is None:
            log_g, at_distances = log_curve(self.detection, self.distance[:, None], links)
            log_own = log_g[:, 0] + self._log_ground
            own_slopes = [slope[:, 0] for slope in at_distances]
        else:
            shape = (-1, *self._weights_by_bin.shape)
            in_bins = [slope.reshape(shape) for slope in node_slopes]
            log_bins, bin_slopes = _log_integral(on_nodes.reshape(shape), in_bins, self._weights_by_bin)
            log_own = log_bins[self._curve_of, self._bin]
            own_slopes = [slope[self._curve_of, self._bin] for slope in bin_slopes]
        for place, (own, total) in enumerate(zip(own_slopes, total_slopes, strict=True)):
            by_link[:, place] = own - total[self._curve_of]
        return log_own - log_total[self._curve_of], by_link

    def observer_terms(self, x: Array) -> tuple[Array, Array]:
        """Give the log probability of who saw each school, given its distance and that one of the two did.

        Parameters
        ----------
        x : array

        Returns
        -------
        terms : array
        by_link : array
            By observer and school, the term's gradient by that observer's logit.
        """
        seen = np.transpose(np.asarray(self.data.seen_by))
        logits = self._at_sightings.logits(x[self._of_observers])[:, :, 0]
        either = -np.expm1(special.log_expit(-logits).sum(axis=0))
        terms = special.log_expit(np.where(seen, logits, -logits)).sum(axis=0) - np.log(either)
        return terms, seen - special.expit(logits) / either

    def curve_scores(self, x: Array) -> Array:
        """Give each school's gradient by the curve's coefficients.

        Parameters
        ----------
        x : array

        Returns
        -------
        array
            By school and coefficient.
        """
        return self.curve.scores(x[self._of_curve], self.distance_terms(x)[1])

    def unused_distances(self, x: Array) -> float:
        """Give what makes a fit with full independence comparable with others. As in mrds, it is given the distances.

        Parameters
        ----------
        x : array

        Returns
        -------
        float
            The log density of the distances, relative to a uniform one. It is 0 for other models.
        """
        if self.independence != "full":
            return 0.0
        return float(np.sum(np.log(self._at_sightings.either(x[self._of_observers])[:, 0] / self.chances(x))))

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Give the log-likelihood and its gradient."""
        terms, by_link = self.distance_terms(x)
        gradient = self.curve.pullback(x[self._of_curve], by_link)
        if not self.independence:
            return float(terms.sum()), gradient
        of_observers, by_logit = self.observer_terms(x)
        by_p = self._at_sightings.design.pullback(x[self._of_observers], by_logit.reshape(-1, 1))
        return float(terms.sum() + of_observers.sum()), np.concatenate([gradient, by_p])

    def rows(self, x: Array) -> Array:
        """Give the log-likelihood in the form that `KernelOp` takes.

        Parameters
        ----------
        x : array

        Returns
        -------
        array
            One row: the value, and then its gradient.
        """
        return np.append(*self(x))[None]

    def by_distance(self, x: Array, rows: pd.DataFrame | None = None) -> Array:
        """Give the chance that a school is seen, at each of the `nodes`.

        Parameters
        ----------
        x : array
        rows : DataFrame, optional
            With one observer, covariates to use in place of the sightings'.

        Returns
        -------
        array
            By school and node.
        """
        design = self.curve if rows is None else Design(list(self.curve.predictors.values()), rows)
        shape = np.exp(log_curve(self.detection, self.nodes, design.links(x[self._of_curve]))[0])
        return shape * self._for_height.either(x[self._of_observers]) if self.independence else shape

    def chances(self, x: Array, rows: pd.DataFrame | None = None) -> Array:
        """Give the chance that a school somewhere in the strip or circle is seen.

        Parameters
        ----------
        x : array
        rows : DataFrame, optional
            As for `by_distance`.

        Returns
        -------
        array
            By school.
        """
        if rows is not None or self.independence:
            return self.by_distance(x, rows) @ self.weights
        links = self.curve.links(x[self._of_curve])[self._examples]
        return (np.exp(log_curve(self.detection, self.nodes, links)[0]) @ self.weights)[self._curve_of]

    def _seen_between(self, x: Array, begin: Array, end: Array) -> Array:
        """By school, in proportion to its chance of lying in an interval and being seen. All may share one interval."""
        nodes, weights = self.geometry.quadrature(begin, end, _NODES)
        if self.independence == "full":
            frames = [self.data.first, pd.DataFrame(self.data.second)]
            seen = _Observers(self.predictors["p"], frames, nodes).either(x[self._of_observers])
        else:
            seen = np.exp(log_curve(self.detection, nodes, self.curve.links(x[self._of_curve]))[0])
        return np.sum(seen * weights, axis=1)

    def cumulative(self, x: Array, distance: Array) -> Array:
        """Give the chance that each school lies within a distance, given that it was seen.

        Parameters
        ----------
        x : array
        distance : array
            By school.

        Returns
        -------
        array
        """
        near = self._seen_between(x, np.array([self.geometry.left]), distance)
        return near / (near + self._seen_between(x, distance, np.array([self.geometry.right])))

    def bin_chances(self, x: Array, edges: Array) -> Array:
        """Give the chance that each school lies in each bin, given that it was seen.

        Parameters
        ----------
        x : array
        edges : array
            Cut points, from the least distance to the greatest.

        Returns
        -------
        array
            By school and bin.
        """
        seen = np.column_stack([self._seen_between(x, edges[[k]], edges[[k + 1]]) for k in range(len(edges) - 1)])
        return seen / seen.sum(axis=1, keepdims=True)
