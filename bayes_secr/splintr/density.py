"""DOSS: a surface of school density for each year, from clustered counts with the local strip width as offset."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.ml.laplace import Mode, find_mode
from bayes_secr.parameters.coefficients import Link
from bayes_secr.space.soap import SoapEffects
from bayes_secr.splintr.clustering import Clustered, Track
from bayes_secr.splintr.data import TransectSurvey
from bayes_secr.splintr.detection import conditions_of
from bayes_secr.splintr.parameters import Parameters, Predictor, Terms, surface_spreads

CLUSTER_PARAMETERS = ("cluster_excess", "cluster_share", "cluster_length")
_LEVEL_SD = 5.0  # of each year's mean log density, about the crude one
_STEP = 1e-30
_FLOOR = 0.15  # how far below the prior's the log of a curvature may count


def _floored_logs(curvatures: Array) -> tuple[Array, Array]:
    """The logs of curvatures relative to the prior's, levelled off below 1, and their slopes.

    A busy stretch can be a high surface or a run of clusters. Where one reading gives way to the other, the curvature nears
    zero, and Laplace's approximation has a false spike that would trap the search.
    """
    above, fading = np.maximum(curvatures, 1), np.exp(np.minimum(curvatures - 1, 0) / _FLOOR)
    return np.log(above) - _FLOOR * (1 - fading), fading / above


def _usable(survey: TransectSurvey, use_closing: bool) -> Array:
    """IO effort, and on request each transect's closing effort up to its first sighting."""
    closed = pd.Series(survey.counts * survey.is_closing)
    is_before_first = (closed.groupby(survey.line).cumsum() == closed).to_numpy()
    return np.flatnonzero(~survey.is_closing | (use_closing & is_before_first))


class DensityModel:
    def __init__(
        self,
        survey: TransectSurvey,
        terms: Mapping[str, Terms],
        films: Sequence[SoapEffects],
        use_closing: bool,
        truncation: float,
        unit: str,
        fixed: Mapping[str, float],
    ) -> None:
        self.snippets = used = _usable(survey, use_closing)
        self._films, self.lengths = films, survey.snippets["length"].to_numpy()[used]
        ends = np.searchsorted(survey.year[used], np.arange(len(films) + 1))
        self.rows = [slice(*ends[year : year + 2]) for year in range(len(films))]
        if empty := [name for name, count in zip(survey.years, np.diff(ends), strict=True) if not count]:
            where = f"Year {empty[0]} has" if len(films) > 1 else "There is"
            raise InputError(f"{where} no effort in IO mode. Set `use_closing` to take density from closing effort.")
        is_censored = survey.is_closing[used] & (survey.counts[used] > 0)
        gap = np.where(np.diff(survey.line[used], prepend=-1) == 0, np.diff(survey.position[used], prepend=0), 1e100)
        self.track = track = Track(np.where(is_censored, 1, survey.counts[used]), is_censored, gap)
        self.tracks = [Track(track.counts[rows], is_censored[rows], gap[rows]) for rows in self.rows]
        self.crude = math.log(max(track.counts.sum(), 1) / (self.lengths.sum() * truncation))
        self.designs = [self.design(year, survey.xy[used[rows]]) for year, rows in enumerate(self.rows)]
        self.groups = [np.append(2, film.group) for film in films]
        self._modes = [np.zeros(len(group)) for group in self.groups]
        priors: dict[str, tuple[Link, tuple[float, float], str]] = {
            "cluster_excess": ("log", (math.log(4), 1.5), ""),
            "cluster_share": ("logit", (-1.0, 1.2), ""),
            "cluster_length": ("log", (math.log(2 * np.median(self.lengths)), 1.2), unit),
        }
        blocks = {"density_sd": surface_spreads("density", 0.5)}
        for name, own in terms.items():
            if own.increasing:
                raise InputError(f"The formula for {name} cannot have a biv term.")
            conditions, condition = conditions_of(survey.snippets.iloc[used], own.variables)
            blocks[name] = Predictor(own, conditions.iloc[condition], *priors[name])
        self.parameters = Parameters(blocks, fixed)

    def design(self, year: int, xy: Array) -> Array:
        """Times a year's effects, this is the log of density less `crude`."""
        return np.column_stack([np.ones(len(xy)), self._films[year](xy)])

    def offset(self, log_widths: Array) -> Array:
        return log_widths + np.log(2 * self.lengths) + self.crude

    def unpack(self, x: Array) -> tuple[Array, Array | None]:
        """The SD of each group of effects, and the clustering on each snippet."""
        values, blocks = self.parameters.split(x), self.parameters.blocks
        links = np.array([blocks[name](values[name]) for name in CLUSTER_PARAMETERS]) if len(blocks) > 1 else None
        return np.append(np.exp(values["density_sd"]), _LEVEL_SD), links

    def by_coefficients(self, x: Array, counts: Clustered) -> Array:
        values, blocks = self.parameters.split(x), self.parameters.blocks
        by_links = zip(CLUSTER_PARAMETERS, counts.by_links(), strict=True) if len(blocks) > 1 else ()
        return self.parameters.join({name: blocks[name].pull(values[name], weights) for name, weights in by_links})

    def counts(self, year: int, offset: Array, links: Array | None, surface: Array) -> Clustered:
        rows = self.rows[year]
        return Clustered(self.tracks[year], offset[rows] + surface, None if links is None else links[:, rows])

    def modes(self, x: Array, offset: Array) -> list[Mode] | None:
        (spreads, links), found = self.unpack(x), []

        def local(year: int, surface: Array) -> tuple[float, Array, Callable[[Array], Array]]:
            counts = self.counts(year, offset, links, surface)
            return counts.value, counts.scores, counts.curvature

        for year, (design, group) in enumerate(zip(self.designs, self.groups, strict=True)):
            if (mode := find_mode(partial(local, year), design, spreads[group], self._modes[year])) is None:
                return None
            found.append(mode)
        self._modes = [mode.effects for mode in found]
        return found

    def laplace(self, x: Array, offset: Array) -> tuple[float, Array]:
        """The log-likelihood with the surfaces integrated out, and its exact gradient by an imaginary step in each direction."""
        if (modes := self.modes(x, offset)) is None:
            return -np.inf, np.zeros(len(x))
        value, gradient = 0.0, np.zeros(len(x))
        steps = [self.unpack(x + 1j * step) for step in _STEP * np.eye(len(x))]
        for year, (mode, design, group) in enumerate(zip(modes, self.designs, self.groups, strict=True)):
            scales = self.unpack(x)[0][group, None]
            axes, sizes, _ = np.linalg.svd(scales * mode.factor)
            logs, slopes = _floored_logs(sizes**2)
            value += mode.log_marginal + np.sum(np.log(sizes) - logs / 2)
            surface, whitened = design @ mode.effects, design @ (scales * axes * np.sqrt(slopes))
            by_log_spreads = axes**2 @ (slopes * (sizes**2 - 1))
            for index, (spreads, links) in enumerate(steps):
                held, precision = self.counts(year, offset, links, surface), spreads[group] ** -2
                shift = mode.solve(design.T @ held.scores.imag - precision.imag * mode.effects)
                moved = self.counts(year, offset, links, surface + 1j * (design @ shift))
                trace = np.vdot(whitened, moved.curvature(whitened).imag)
                joint = held.value - precision @ mode.effects**2 / 2 - np.log(spreads[group]) @ by_log_spreads
                gradient[index] += (joint.imag - trace / 2) / _STEP
        return value, gradient
