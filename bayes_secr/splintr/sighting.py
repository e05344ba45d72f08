"""SPAMASSS: the joint likelihood of distances, platforms and recorded sizes, with a surface of true sizes for each year.

Each sighting, and each change in conditions, is a site. Its likelihood depends on the size surface only through mu there, and
only by the ratio of two means over true size. For a sighting they are the chances of its record, and of being seen at all.
For a change they are the strip widths before and after. The code calls them `above` and `below`, as in the fraction.

In an array that holds a function with its derivatives, row n is the nth derivative.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.inference.ml.laplace import Mode
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.space.soap import SoapEffects
from bayes_secr.splintr.changes import Changes, find_changes
from bayes_secr.splintr.detection import Detection
from bayes_secr.splintr.joint_kernel import Pairs
from bayes_secr.splintr.parameters import Block, Parameters, PredictorBlock, Terms, surface_spreads
from bayes_secr.splintr.platforms import add_slopes, settings_from_links
from bayes_secr.splintr.probit import Probit
from bayes_secr.splintr.recording import Recording
from bayes_secr.splintr.sizes import SizeClasses
from bayes_secr.splintr.surfaces import IMAGINARY_STEP, yearly_modes
from bayes_secr.splintr.survey import TransectSurvey


def year_rows(years: Sequence[str]) -> pd.DataFrame:
    """Make the covariates that the formula for `size` may use.

    Parameters
    ----------
    years : list of str
        The years' labels.

    Returns
    -------
    DataFrame
        A row for each year. `year` is a factor. `Year` is a trend from 0, in calendar years if the labels are numbers.
    """
    numbers = pd.to_numeric(pd.Series(years), errors="coerce").to_numpy(float)
    trend = numbers - numbers[0] if np.isfinite(numbers).all() else np.arange(len(years), dtype=float)
    return pd.DataFrame({"year": pd.Series(years, dtype=object), "Year": trend})


def _log_slopes(means: Array) -> Array:
    """The log of a mean, and its first three derivatives."""
    first, second, third = (slope / means[0] for slope in means[1:])
    return np.array([np.log(means[0]), first, second - first**2, third - 3 * first * second + 2 * first**3])


class SightingModel:
    """The distances, platforms and recorded sizes of the schools that were seen.

    Parameters
    ----------
    survey : TransectSurvey
        The effort, sightings and experiments.
    classes : SizeClasses
        The classes of size.
    detection : Detection
        The platforms' curves.
    recording : Recording or None
        The errors in recorded sizes, if there are any.
    size_terms : Terms
        The formula for the level of each year's size surface.
    films : list of SoapEffects
        The basis of each year's surface, or of one that the years share.
    window : float
        How far on either side of a change in conditions sightings are used. With 0 no change is.
    fixed : dict
        The values of any coefficients that are held.

    Attributes
    ----------
    sites : array of int
        The snippet of each sighting, and then of each change.
    rows : list of array
        Each surface's sites.
    surface_of : array of int
        Each year's surface.
    """

    def __init__(
        self,
        survey: TransectSurvey,
        classes: SizeClasses,
        detection: Detection,
        recording: Recording | None,
        size_terms: Terms,
        films: Sequence[SoapEffects],
        window: float,
        fixed: Mapping[str, float],
    ) -> None:
        self.survey = survey
        self.classes = classes
        self.detection = detection
        self.recording = recording
        self._films = films
        self.changes = find_changes(survey, detection.condition, window)
        seen = survey.sightings
        self._snippet = seen["snippet"].to_numpy()
        recorded = classes.of(seen["size"].to_numpy())
        self.pairs = self._paired(recorded)

        self.sites = np.concatenate([self._snippet, self.changes.snippet])
        self.surface_of = np.arange(len(survey.years)) if len(films) > 1 else np.zeros(len(survey.years), dtype=int)
        surface = self.surface_of[survey.year[self.sites]]
        self.rows = [np.flatnonzero(surface == index) for index in range(len(films))]
        self.designs = [self.design(index, survey.xy[self.sites[rows]]) for index, rows in enumerate(self.rows)]
        self.groups = [film.group[: design.shape[1]] for film, design in zip(films, self.designs, strict=True)]
        self._modes = [np.zeros(len(group)) for group in self.groups]

        self._wide = np.flatnonzero(classes.relative_errors)
        means = [Coefficient(f"mean_size[{classes.labels[k]}]", "log") for k in self._wide]
        blocks: dict[str, Block] = {**detection.blocks, **(recording.blocks if recording else {})}
        if len(classes) > 1:
            shares = np.bincount(recorded, minlength=len(classes)) + 1.0
            cuts = special.ndtri(np.cumsum(shares)[:-1] / shares.sum())
            blocks["size"] = PredictorBlock(size_terms, year_rows(survey.years), "identity", (-cuts[0], 2.0))
            steps = [Coefficient(f"size_step[{label}]", "log") for label in classes.labels[1:-1]]
            blocks |= {"size_step": Block(steps, np.log(np.diff(cuts)), 1.5), "size_sd": surface_spreads("size", 0.3)}
        blocks["mean_size"] = Block(means, np.log(classes.means[self._wide]), classes.relative_errors[self._wide])
        if len(self.changes.snippet):
            blocks["change"] = Block([Coefficient("change_overdispersion", "log")], np.log(0.1), 1.5)
        self.parameters = Parameters(blocks, fixed)

    def _paired(self, recorded: Array) -> Pairs:
        seen = self.survey.sightings
        classes = len(self.classes)
        in_doubt = ~self.survey.is_closing[self._snippet] & (self.recording is not None)
        gaps = np.arange(classes) - recorded[:, None]
        may_overcount = self.recording is not None and self.recording.kind != "binomial"
        row, size = (own.copy() for own in np.nonzero((gaps == 0) | (in_doubt[:, None] & ((gaps > 0) | may_overcount))))
        snippet = self._snippet[row]
        condition = self.recording.condition[snippet] if self.recording else 0
        error = np.where(in_doubt[row], (condition * classes + size) * classes + recorded[row], -1)
        cell = self.detection.condition[snippet] * classes + size
        points = self.detection.points(cell, seen["distance"].to_numpy()[row], seen["outcome"].to_numpy()[row])
        return Pairs(row, size, error, points)

    def design(self, surface: int, xy: Array) -> Array:
        """Make the matrix that takes a size surface's effects to its values.

        Parameters
        ----------
        surface : int
            The surface's index.
        xy : array
            Rows of x and y.

        Returns
        -------
        array
            A row for each point. It has no columns if there is only one size class.
        """
        return self._films[surface](xy) if len(self.classes) > 1 else np.zeros((len(xy), 0))

    def size_scale(self, values: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        """Work out what turns a size surface into sizes.

        Parameters
        ----------
        values : dict
            The coefficients, by block.

        Returns
        -------
        cuts : array
            The probit's thresholds between the classes.
        levels : array
            Each year's level of mu.
        means : array
            Each class's mean size.
        """
        means = self.classes.means.copy()
        means[self._wide] = np.exp(values["mean_size"])
        if len(self.classes) == 1:
            return np.zeros(0), np.zeros(len(self.surface_of)), means
        cuts = np.zeros(len(means) - 1)
        cuts[1:] = np.exp(values["size_step"]).cumsum()
        return cuts, self.parameters.blocks["size"](values["size"]), means

    def pull_size_scale(self, values: Mapping[str, Array], by_cuts: Array, by_levels: Array) -> dict[str, Array]:
        """Carry a gradient back through `size_scale`.

        Parameters
        ----------
        values : dict
            The coefficients, by block.
        by_cuts, by_levels : array
            The gradient by its first two results.

        Returns
        -------
        dict
            The gradient by each block's coefficients.
        """
        if len(self.classes) == 1:
            return {}
        return {
            "size": self.parameters.blocks["size"].pull(values["size"], by_levels),
            "size_step": by_cuts[:0:-1].cumsum()[::-1] * np.exp(values["size_step"]),
        }

    def scores(self, x: Array, effects: Sequence[Array]) -> Array:
        """Differentiate the log-likelihood and the effects' log prior by the effects. At their modes the result is zero.

        Parameters
        ----------
        x : array
            The free coefficients.
        effects : list of array
            Each surface's effects.

        Returns
        -------
        array
            The gradient by all the effects.
        """
        state = Evaluation(self, x)
        slopes = state.loglik(state.site_mu(effects))[1]
        parts = zip(self.rows, self.designs, self.groups, effects, strict=True)
        return np.concatenate(
            [slopes[rows] @ design - own / state.spreads[group] ** 2 for rows, design, group, own in parts]
        )

    def laplace(self, x: Array) -> tuple[float, Array]:
        """Evaluate the log-likelihood with the size surfaces integrated out.

        Parameters
        ----------
        x : array
            The free coefficients.

        Returns
        -------
        value : float
            Minus infinity if a surface cannot be found.
        gradient : array
            Its exact gradient.
        """
        state = Evaluation(self, x)
        if (modes := self.modes(state)) is None:
            return -np.inf, np.zeros(len(x))
        mu = state.site_mu([mode.effects for mode in modes])
        third = state.loglik(mu)[3]
        by_slope = np.zeros(len(mu))
        by_bend = np.zeros(len(mu))
        by_spreads = np.zeros(2)
        for mode, design, rows, group in zip(modes, self.designs, self.rows, self.groups, strict=True):
            # The determinant moves with the curvature at each site: directly, and as the mode shifts.
            by_bend[rows] = np.sum((design @ mode.root) ** 2, axis=1) / 2
            shift = mode.solve(design.T @ (by_bend[rows] * third[rows]))
            by_slope[rows] = design @ shift
            squares = mode.effects * (mode.effects + 2 * shift) + np.sum(mode.root**2, axis=1)
            by_spreads += np.bincount(group, squares / state.spreads[group] ** 2 - 1, 2)
        gradients, _ = state.pull(mu, by_slope, by_bend)
        if "size" in state.values:
            gradients["size_sd"] = by_spreads
        return state.of_trials + sum(mode.log_marginal for mode in modes), self.parameters.join(gradients)

    def modes(self, state: "Evaluation") -> list[Mode] | None:
        """Find each year's likeliest size surface, starting from the last that were found.

        Parameters
        ----------
        state : Evaluation
            The model at some value of its coefficients.

        Returns
        -------
        list of Mode or None
            One for each year, or None if a search fails.
        """
        modes = yearly_modes(state.local, self.designs, self.groups, state.spreads, self._modes)
        if modes is not None:
            self._modes = [mode.effects for mode in modes]
        return modes


class Evaluation:
    """The sighting model at one value of its coefficients, for any size surfaces.

    Parameters
    ----------
    model : SightingModel
        The model.
    x : array
        Its free coefficients.

    Attributes
    ----------
    settings : array
        The detection curves' settings, with a row for each condition and size class.
    widths : array
        The effective strip half-widths, by mode, condition and size class.
    of_trials : float
        The log-likelihood of the size experiments.
    """

    def __init__(self, model: SightingModel, x: Array) -> None:
        self.model = model
        self.values = model.parameters.split(x)
        detection = model.detection
        pairs = model.pairs
        self.cuts, self.levels, _ = model.size_scale(self.values)
        self.spreads = np.exp(self.values.get("size_sd", np.zeros(2)))
        self._overdispersion = np.exp(self.values.get("change", np.zeros(1))[0])
        self.settings, self._by_links = settings_from_links(detection.links(self.values), detection.platforms)
        on_strip, self._strip_slopes = detection.chances(self.settings, detection.strip)
        self.widths = detection.widths(on_strip)
        self._seen, self._seen_slopes = detection.chances(self.settings, pairs.points)
        self._recorded = np.ones(len(self._seen))
        self.of_trials = 0.0
        if model.recording:
            self.errors = model.recording.evaluate(self.values)
            self.of_trials = float(self.errors.trials.sum())
            self._recorded = np.where(pairs.error >= 0, self.errors.chances.ravel()[pairs.error], 1.0)
        before_changes = self.widths_at(model.changes.snippet - 1)
        self._above = np.vstack([np.zeros((len(model._snippet), len(model.classes))), before_changes])
        self._above[pairs.sighting, pairs.size] = self._seen * self._recorded
        self._below = self.widths_at(model.sites)

    def widths_at(self, snippets: Array) -> Array:
        """Look up the effective strip half-widths on some snippets.

        Parameters
        ----------
        snippets : array of int
            Their rows in the survey.

        Returns
        -------
        array
            A row for each snippet, and a column for each true size class.
        """
        return self.widths.reshape(-1, len(self.model.classes)).take(self.model.detection.width_row[snippets], axis=0)

    def site_mu(self, effects: Sequence[Array]) -> Array:
        """Evaluate the size surfaces at the sites.

        Parameters
        ----------
        effects : list of array
            Each surface's effects.

        Returns
        -------
        array
            mu at each site.
        """
        mu = self.levels[self.model.survey.year[self.model.sites]]
        for rows, design, own in zip(self.model.rows, self.model.designs, effects, strict=True):
            mu[rows] += design @ own
        return mu

    def _outer(self, ratio: Array, rows: Array, overdispersion: complex) -> Array:
        """The log-likelihood as a function of the log ratio, with three derivatives."""
        changes = self.model.changes
        change = rows - len(self.model._snippet)  # negative for a sighting
        outer = np.array([ratio, np.ones(len(rows)), *np.zeros((2, len(rows)))], dtype=np.result_type(overdispersion))
        if len(own := change[change >= 0]):
            chosen = Changes(changes.snippet[own], changes.counts[own], changes.log_length_ratio[own])
            outer[:, change >= 0] = chosen.loglik(ratio[change >= 0], overdispersion)
        return outer

    def loglik(self, mu: Array, rows: Array | None = None) -> Array:
        """Evaluate the log-likelihood of each site.

        Parameters
        ----------
        mu : array
            The size surface at the sites.
        rows : array of int, optional
            Which sites those are. By default, all of them.

        Returns
        -------
        array
            A column for each site. The rows are the value and its first three derivatives by mu.
        """
        if rows is None:
            rows = np.arange(len(mu))
        probit = Probit(self.cuts, mu, 3)
        # The chain rule, for a log-likelihood f of the log ratio t.
        t = _log_slopes(probit.means(self._above[rows])) - _log_slopes(probit.means(self._below[rows]))
        f = self._outer(t[0], rows, self._overdispersion)
        first = f[1] * t[1]
        second = f[2] * t[1] ** 2 + f[1] * t[2]
        third = f[3] * t[1] ** 3 + 3 * f[2] * t[1] * t[2] + f[1] * t[3]
        return np.array([f[0], first, second, third])

    def local(self, index: int, surface: Array) -> tuple[float, Array, Callable[[Array], Array]]:
        """Evaluate one surface's log-likelihood, in the form that `find_mode` needs.

        Parameters
        ----------
        index : int
            The surface's index.
        surface : array
            mu at its sites, less their years' levels.

        Returns
        -------
        value : float
            The log-likelihood.
        slopes : array
            Its gradient by the surface.
        curvature : function
            It multiplies columns by minus the Hessian.
        """
        rows = self.model.rows[index]
        levels = self.levels[self.model.survey.year[self.model.sites[rows]]]
        values, slopes, bends, _ = self.loglik(surface + levels, rows)
        return float(values.sum()), slopes, lambda columns: -bends[:, None] * columns

    def pull(self, mu: Array, by_slope: Array, by_bend: Array) -> tuple[dict[str, Array], Array]:
        """Differentiate the log-likelihood plus a weighted sum of its own derivatives, as Laplace's approximation needs.

        Parameters
        ----------
        mu : array
            The size surface at each site.
        by_slope, by_bend : array
            The weights of each site's first and second derivatives by mu.

        Returns
        -------
        gradients : dict
            The gradient by each block's coefficients.
        by_mu : array
            The gradient by mu.
        """
        probit = Probit(self.cuts, mu, 3)
        means_above = probit.means(self._above)
        means_below = probit.means(self._below)
        log_above = _log_slopes(means_above)
        log_below = _log_slopes(means_below)
        t = log_above - log_below
        outer = self._outer(t[0], np.arange(len(mu)), self._overdispersion * np.exp(1j * IMAGINARY_STEP))
        f = outer.real
        # The weighted sum is f[0] + on_first * f[1] + on_second * f[2]. Its derivative by t[n] is by_tn.
        on_first = by_slope * t[1] + by_bend * t[2]
        on_second = by_bend * t[1] ** 2
        by_t0 = f[1] + on_first * f[2] + on_second * f[3]
        by_t1 = by_slope * f[1] + 2 * by_bend * f[2] * t[1]
        by_t2 = by_bend * f[1]

        def by_means(means: Array, log: Array) -> Array:
            by_mean = by_t0 - by_t1 * log[1] - by_t2 * (log[2] - log[1] ** 2)
            return np.array([by_mean, by_t1 - 2 * by_t2 * log[1], by_t2]) / means[0]

        by_above, by_z_above = probit.pull(self._above, list(by_means(means_above, log_above)))
        by_below, by_z_below = probit.pull(self._below, list(-by_means(means_below, log_below)))
        by_z = by_z_above + by_z_below
        gradients = self._gradients(by_above, by_below, by_z)
        if "change" in self.values:
            by_overdispersion = outer.imag / IMAGINARY_STEP
            by_change = by_overdispersion[0] + on_first * by_overdispersion[1] + on_second * by_overdispersion[2]
            gradients["change"] = by_change[len(self.model._snippet) :].sum()
        return gradients, by_z.sum(axis=1)

    def _gradients(self, by_above: Array, by_below: Array, by_z: Array) -> dict[str, Array]:
        model = self.model
        detection = model.detection
        pairs = model.pairs
        rows = detection.width_row[np.append(model.sites, model.changes.snippet - 1)]
        by_rows = np.vstack([by_below, by_above[len(model._snippet) :]])
        n_rows = self.widths.size // len(model.classes)
        by_widths = np.column_stack([np.bincount(rows, of_class, n_rows) for of_class in by_rows.T])
        by_pairs = by_above[pairs.sighting, pairs.size]
        by_links = np.zeros(self.settings.shape)
        add_slopes(detection.strip, self._strip_slopes, detection.by_strip(by_widths), self._by_links, by_links)
        add_slopes(pairs.points, self._seen_slopes, by_pairs * self._recorded, self._by_links, by_links)
        gradients = detection.pull(self.values, by_links)
        if model.recording:
            shape = self.errors.chances.shape
            by_errors = np.bincount(pairs.error + 1, by_pairs * self._seen, math.prod(shape) + 1)[1:]
            gradients |= model.recording.pull(self.values, self.errors, by_errors.reshape(shape))
        by_levels = np.bincount(model.survey.year[model.sites], by_z.sum(axis=1), len(self.levels))
        return gradients | model.pull_size_scale(self.values, -by_z.sum(axis=0), by_levels)
