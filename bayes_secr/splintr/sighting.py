"""SPAMASSS: the joint likelihood of distances, platforms and recorded sizes, with a surface of true sizes for each year.

Each sighting, and each change in conditions, is a site. Its likelihood depends on the size surface only through mu there, and
only by the ratio of two means over true size. For a sighting they are the chances of its record, and of being seen at all.
For a change they are the strip widths before and after.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.inference.ml.laplace import Mode, find_mode
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.space.soap import SoapEffects
from bayes_secr.splintr.changes import Changes, find_changes
from bayes_secr.splintr.data import TransectSurvey
from bayes_secr.splintr.detection import Detection, Recording
from bayes_secr.splintr.parameters import Block, Parameters, Predictor, Terms, surface_spreads
from bayes_secr.splintr.platforms import sum_by_cell
from bayes_secr.splintr.sizes import Probit, SizeClasses

_STEP = 1e-30  # An imaginary step gives a derivative exactly.


def year_rows(years: Sequence[str]) -> pd.DataFrame:
    """`year` is a factor. `Year` is a trend from 0, in calendar years if the labels are numbers."""
    numbers = pd.to_numeric(pd.Series(years), errors="coerce").to_numpy(float)
    trend = numbers - numbers[0] if np.isfinite(numbers).all() else np.arange(len(years), dtype=float)
    return pd.DataFrame({"year": pd.Series(years, dtype=object), "Year": trend})


def _log_slopes(means: Array) -> Array:
    """The log of a mean, and its first three derivatives."""
    first, second, third = (slope / means[0] for slope in means[1:])
    return np.array([np.log(means[0]), first, second - first**2, third - 3 * first * second + 2 * first**3])


class SightingModel:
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
        self.survey, self.classes, self.detection, self.recording = survey, classes, detection, recording
        self.changes = find_changes(survey, detection.condition, window)
        seen, self._films = survey.sightings, films
        self._snippet, self._recorded = seen["snippet"].to_numpy(), classes.of(seen["size"].to_numpy())
        self._in_doubt = ~survey.is_closing[self._snippet] & (recording is not None)
        gaps = np.arange(len(classes)) - self._recorded[:, None]
        may_overcount = recording is not None and recording.kind != "binomial"
        self._pairs = row, size = np.nonzero((gaps == 0) | (self._in_doubt[:, None] & ((gaps > 0) | may_overcount)))
        cell = detection.condition[self._snippet[row]] * len(classes) + size
        self._points = detection.points(cell, seen["distance"].to_numpy()[row], seen["outcome"].to_numpy()[row])

        self.sites = np.concatenate([self._snippet, self.changes.snippet])
        self.rows = [np.flatnonzero(survey.year[self.sites] == year) for year in range(len(films))]
        self.designs = [self.design(year, survey.xy[self.sites[rows]]) for year, rows in enumerate(self.rows)]
        self.groups = [film.group[: design.shape[1]] for film, design in zip(films, self.designs, strict=True)]
        self._modes = [np.zeros(len(group)) for group in self.groups]

        self._wide = np.flatnonzero(classes.relative_errors)
        means = [Coefficient(f"mean_size[{classes.labels[k]}]", "log") for k in self._wide]
        blocks: dict[str, Block] = {**detection.blocks, **(recording.blocks if recording else {})}
        if len(classes) > 1:
            shares = np.bincount(self._recorded, minlength=len(classes)) + 1.0
            cuts = special.ndtri(np.cumsum(shares)[:-1] / shares.sum())
            blocks["size"] = Predictor(size_terms, year_rows(survey.years), "identity", (-cuts[0], 2.0))
            steps = [Coefficient(f"size_step[{label}]", "log") for label in classes.labels[1:-1]]
            blocks |= {"size_step": Block(steps, np.log(np.diff(cuts)), 1.5), "size_sd": surface_spreads("size", 0.3)}
        blocks["mean_size"] = Block(means, np.log(classes.means[self._wide]), classes.relative_errors[self._wide])
        if len(self.changes.snippet):
            blocks["change"] = Block([Coefficient("change_overdispersion", "log")], np.log(0.1), 1.5)
        self.parameters = Parameters(blocks, fixed)

    def design(self, year: int, xy: Array) -> Array:
        return self._films[year](xy) if len(self.classes) > 1 else np.zeros((len(xy), 0))

    def size_scale(self, values: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        """The cuts, each year's level of mu, and each class's mean size."""
        means = self.classes.means.copy()
        means[self._wide] = np.exp(values["mean_size"])
        if len(self.classes) == 1:
            return np.zeros(0), np.zeros(len(self.rows)), means
        cuts = np.append(0, np.cumsum(np.exp(values["size_step"])))
        return cuts, self.parameters.blocks["size"](values["size"]), means

    def laplace(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood with the size surfaces integrated out, and its exact gradient."""
        state = Evaluation(self, x)
        if (modes := self.modes(state)) is None:
            return -np.inf, np.zeros(len(x))
        mu = state.site_mu([mode.effects for mode in modes])
        third, (by_slope, by_bend), by_spreads = state.loglik(mu)[3], np.zeros((2, len(mu))), np.zeros(2)
        for mode, design, rows, group in zip(modes, self.designs, self.rows, self.groups, strict=True):
            # The determinant moves with the curvature at each site: directly, and as the mode shifts.
            by_bend[rows] = np.sum((design @ mode.root) ** 2, axis=1) / 2
            shift = mode.solve(design.T @ (by_bend[rows] * third[rows]))
            by_slope[rows] = design @ shift
            squares = mode.effects * (mode.effects + 2 * shift) + np.sum(mode.root**2, axis=1)
            by_spreads += np.bincount(group, squares / state.spreads[group] ** 2 - 1, 2)
        gradients = state.pull(mu, by_slope, by_bend)[0] | ({"size_sd": by_spreads} if "size" in state.values else {})
        return state.of_trials + sum(mode.log_marginal for mode in modes), self.parameters.join(gradients)

    def modes(self, state: "Evaluation") -> list[Mode] | None:
        found = []
        for year, (design, group) in enumerate(zip(self.designs, self.groups, strict=True)):
            if (mode := find_mode(partial(state.local, year), design, state.spreads[group], self._modes[year])) is None:
                return None
            found.append(mode)
        self._modes = [mode.effects for mode in found]
        return found


class Evaluation:
    """The model at one value of its coefficients, for any size surfaces."""

    def __init__(self, model: SightingModel, x: Array) -> None:
        self.model, self.values = model, model.parameters.split(x)
        detection, (row, size), changed = model.detection, model._pairs, model.changes.snippet
        self.cuts, self.levels, _ = model.size_scale(self.values)
        self.spreads = np.exp(self.values.get("size_sd", np.zeros(2)))
        self._overdispersion = np.exp(self.values.get("change", np.zeros(1))[0])
        self.settings, self._by_links = detection.settings(self.values)
        on_strip, self._strip_slopes = detection.chances(self.settings, detection.strip)
        self.widths = detection.widths(on_strip)
        self._seen, self._seen_slopes = detection.chances(self.settings, model._points)
        self._recorded, self.of_trials = np.ones(len(row)), 0.0
        if model.recording:
            self.errors, self.of_trials, self._error_slopes = model.recording.evaluate(self.values)
            self._entries = model.recording.condition[model._snippet[row]], size, model._recorded[row]
            self._recorded = np.where(model._in_doubt[row], self.errors[self._entries], 1.0)
        self._above = np.vstack([np.zeros((len(model._snippet), len(model.classes))), self.widths_at(changed - 1)])
        self._above[row, size] = self._seen * self._recorded
        self._below = self.widths_at(model.sites)

    def widths_at(self, snippets: Array) -> Array:
        return self.widths.reshape(-1, len(self.model.classes)).take(self.model.detection.width_row[snippets], axis=0)

    def site_mu(self, effects: Sequence[Array]) -> Array:
        mu = self.levels[self.model.survey.year[self.model.sites]]
        for rows, design, own in zip(self.model.rows, self.model.designs, effects, strict=True):
            mu[rows] += design @ own
        return mu

    def _outer(self, ratio: Array, rows: Array, overdispersion: complex) -> Array:
        """The log-likelihood as a function of the log ratio, with three derivatives."""
        change, changes = rows - len(self.model._snippet), self.model.changes
        outer = np.array([ratio, np.ones(len(rows)), *np.zeros((2, len(rows)))], dtype=np.result_type(overdispersion))
        if len(own := change[change >= 0]):
            chosen = Changes(changes.snippet[own], changes.counts[own], changes.log_length_ratio[own])
            outer[:, change >= 0] = chosen.loglik(ratio[change >= 0], overdispersion)
        return outer

    def loglik(self, mu: Array, rows: Array | None = None) -> Array:
        """Each site's log-likelihood, and its first three derivatives by mu."""
        rows, probit = np.arange(len(mu)) if rows is None else rows, Probit(self.cuts, mu, 3)
        t = _log_slopes(probit.means(self._above[rows])) - _log_slopes(probit.means(self._below[rows]))
        f = self._outer(t[0], rows, self._overdispersion)
        return np.array(
            [f[0], f[1] * t[1], f[2] * t[1] ** 2 + f[1] * t[2], f[3] * t[1] ** 3 + 3 * f[2] * t[1] * t[2] + f[1] * t[3]]
        )

    def local(self, year: int, surface: Array) -> tuple[float, Array, Callable[[Array], Array]]:
        values, slopes, bends, _ = self.loglik(surface + self.levels[year], self.model.rows[year])
        return float(values.sum()), slopes, lambda columns: -bends[:, None] * columns

    def pull(self, mu: Array, by_slope: Array, by_bend: Array) -> tuple[dict[str, Array], Array]:
        """The gradient of the log-likelihood plus its first and second derivatives by mu times these weights."""
        probit, rows = Probit(self.cuts, mu, 3), np.arange(len(mu))
        logs = [(means := probit.means(side), _log_slopes(means)) for side in (self._above, self._below)]
        t = logs[0][1] - logs[1][1]
        outer = self._outer(t[0], rows, self._overdispersion * np.exp(1j * _STEP))
        f, by_overdispersion = outer.real, outer.imag / _STEP
        weights = by_slope * t[1] + by_bend * t[2], by_bend * t[1] ** 2
        w0, w1, w2 = (
            f[1] + weights[0] * f[2] + weights[1] * f[3],
            by_slope * f[1] + 2 * by_bend * f[2] * t[1],
            by_bend * f[1],
        )
        pulled = []
        for side, sign, (means, log) in zip((self._above, self._below), (1, -1), logs, strict=True):
            by_means = w0 - w1 * log[1] - w2 * (log[2] - log[1] ** 2), w1 - 2 * w2 * log[1], w2
            pulled.append(probit.pull(side, [sign * weight / means[0] for weight in by_means]))
        by_z = pulled[0][1] + pulled[1][1]
        gradients = self._gradients(pulled[0][0], self.model.sites, pulled[1][0], by_z)
        if "change" in self.values:
            by_change = by_overdispersion[0] + weights[0] * by_overdispersion[1] + weights[1] * by_overdispersion[2]
            gradients["change"] = by_change[len(self.model._snippet) :].sum()
        return gradients, by_z.sum(axis=1)

    def with_effort(
        self, mu: Array, snippets: Array, counts: Callable[[Array], tuple[float, Array]]
    ) -> tuple[float, dict[str, Array], Array]:
        """The sightings' log-likelihood plus that of `counts`, a function of the log strip widths on `snippets`; and its
        gradients by the coefficients and by `mu`, which covers the sites and then the snippets. There must be no changes.
        """
        sites = len(self.model.sites)
        below, at_sites, everywhere = (
            np.vstack([self._below, self.widths_at(snippets)]),
            Probit(self.cuts, mu[:sites], 1),
            Probit(self.cuts, mu, 1),
        )
        records, widths = at_sites.means(self._above)[0], everywhere.means(below)[0]
        value, by_log_width = counts(np.log(widths[sites:]))
        by_above, by_z_above = at_sites.pull(self._above, [1 / records])
        by_below, by_z = everywhere.pull(below, [np.append(-np.ones(sites), by_log_width) / widths])
        by_z[:sites] += by_z_above
        gradients = self._gradients(by_above, np.append(self.model.sites, snippets), by_below, by_z)
        return value + self.of_trials + float(np.log(records / widths[:sites]).sum()), gradients, by_z.sum(axis=1)

    def _gradients(self, by_above: Array, snippets: Array, by_below: Array, by_z: Array) -> dict[str, Array]:
        model, detection = self.model, self.model.detection
        rows = math.prod(self.widths.shape[:2])
        by_widths = sum(
            sum_by_cell(weights, np.ones(len(places)), detection.width_row[places], rows)
            for places, weights in ((snippets, by_below), (model.changes.snippet - 1, by_above[len(model._snippet) :]))
        )
        by_pairs = by_above[model._pairs]
        parts = [
            (detection.strip, self._strip_slopes, detection.by_strip(np.asarray(by_widths))),
            (model._points, self._seen_slopes, by_pairs * self._recorded),
        ]
        gradients = detection.pull(self.values, self._by_links, parts)
        if model.recording:
            entries, weights = (
                np.ravel_multi_index(self._entries, self.errors.shape),
                by_pairs * self._seen * model._in_doubt[model._pairs[0]],
            )
            by_errors = np.bincount(entries, weights, self.errors.size).reshape(self.errors.shape)
            gradients |= model.recording.pull(self.values, self._error_slopes, by_errors)
        if "size" in self.values:
            by_levels = np.bincount(model.survey.year[snippets], by_z.sum(axis=1), len(self.levels))
            gradients["size"] = model.parameters.blocks["size"].pull(self.values["size"], by_levels)
            gradients["size_step"] = -np.cumsum(by_z.sum(axis=0)[:0:-1])[::-1] * np.exp(self.values["size_step"])
        return gradients
