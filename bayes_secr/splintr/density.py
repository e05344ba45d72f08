"""DOSS: a surface of school density for each year, from clustered counts with the local strip width as offset."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.ml.laplace import Mode
from bayes_secr.modelling.formulas import DesignMatrix
from bayes_secr.parameters.coefficients import Link
from bayes_secr.space.soap import SoapEffects
from bayes_secr.splintr.clustering import POISSON_LINKS, Clustered, Track
from bayes_secr.splintr.detection import conditions_of
from bayes_secr.splintr.parameters import Block, Parameters, PredictorBlock, Terms, surface_spreads
from bayes_secr.splintr.surfaces import IMAGINARY_STEP, yearly_modes
from bayes_secr.splintr.survey import TransectSurvey

CLUSTER_PARAMETERS = ("cluster_excess", "cluster_share", "cluster_length")
_LEVEL_GROUP = 2  # after the soap film's two groups of effects
_LEVEL_SD = 5.0  # of each year's mean log density, about the crude one
_FLOOR = 0.15  # how far below the prior's the log of a curvature may count


def _floored_logs(curvatures: Array) -> tuple[Array, Array]:
    """The logs of curvatures relative to the prior's, levelled off below 1, and their slopes.

    A busy stretch can be a high surface or a run of clusters. Where one reading gives way to the other, the curvature nears
    zero, and Laplace's approximation has a false spike that would trap the search.
    """
    above = np.maximum(curvatures, 1)
    fading = np.exp(np.minimum(curvatures - 1, 0) / _FLOOR)
    return np.log(above) - _FLOOR * (1 - fading), fading / above


def usable_snippets(survey: TransectSurvey, use_closing: bool) -> Array:
    """IO effort, and on request each transect's closing effort up to its first sighting."""
    closed = pd.Series(np.where(survey.is_closing, survey.counts, 0))
    is_before_first = (closed.groupby(survey.line).cumsum() == closed).to_numpy()
    return np.flatnonzero(~survey.is_closing | (use_closing & is_before_first))


class DensitySettings(NamedTuple):
    """The density model's coefficients, in the form that its likelihood uses."""

    spreads: Array  # the SDs of the boundary's effects, the interior's, and a year's level
    links: Array  # by condition: three rows for the clustering, and one for the covariates' effect on log density


class DensityModel:
    """The counts of schools along the line, given the width of the strip that was searched.

    Parameters
    ----------
    survey : TransectSurvey
        The effort and sightings.
    terms : dict
        The formula for `density`, and that of each clustering parameter. Without the latter, the counts are Poisson.
    covariates : DataFrame
        Those of density, with a row for each of the survey's snippets.
    films : list of SoapEffects
        The basis of each year's surface.
    use_closing : bool
        Whether closing effort up to a transect's first sighting is used.
    truncation : float
        The greatest perpendicular distance.
    unit : str
        The unit of length.
    fixed : dict
        The values of any coefficients that are held.

    Attributes
    ----------
    snippets : array of int
        The survey's snippets that are used. Every other array here is over these.
    rows : list of slice
        Each year's part of them.
    crude : float
        The log of a rough density, about which the surfaces vary.
    condition : array of int
        Each one's combination of the covariates of clustering and of density.
    matrix : DesignMatrix
        It gives the columns of the covariates of density.
    """

    def __init__(
        self,
        survey: TransectSurvey,
        terms: Mapping[str, Terms],
        covariates: pd.DataFrame,
        films: Sequence[SoapEffects],
        use_closing: bool,
        truncation: float,
        unit: str,
        fixed: Mapping[str, float],
    ) -> None:
        used = usable_snippets(survey, use_closing)
        self.snippets = used
        self.lengths = survey.snippets["length"].to_numpy()[used]
        self._films = films
        ends = np.searchsorted(survey.year[used], np.arange(len(films) + 1))
        self.rows = [slice(*ends[year : year + 2]) for year in range(len(films))]
        if empty := [name for name, count in zip(survey.years, np.diff(ends), strict=True) if not count]:
            where = f"Year {empty[0]} has" if len(films) > 1 else "There is"
            raise InputError(f"{where} no effort in IO mode. Set `use_closing` to take density from closing effort.")
        is_censored = survey.is_closing[used] & (survey.counts[used] > 0)
        gap = np.where(np.diff(survey.line[used], prepend=-1) == 0, np.diff(survey.position[used], prepend=0), 1e100)
        counts = np.where(is_censored, 1, survey.counts[used]).astype(np.int64)
        self.track = Track(counts, is_censored, gap)
        self.tracks = [Track(counts[rows], is_censored[rows], gap[rows]) for rows in self.rows]
        self.crude = math.log(max(counts.sum(), 1) / (self.lengths.sum() * truncation))
        self.designs = [self.design(year, survey.xy[used[rows]]) for year, rows in enumerate(self.rows)]
        self.groups = [np.append(_LEVEL_GROUP, film.group) for film in films]
        self._modes = [np.zeros(len(group)) for group in self.groups]
        self.parameters = Parameters(
            self._blocks(survey.snippets.iloc[used], terms, covariates.iloc[used], unit), fixed
        )

    def _blocks(
        self, snippets: pd.DataFrame, terms: Mapping[str, Terms], covariates: pd.DataFrame, unit: str
    ) -> dict[str, Block]:
        if increasing := [name for name, own in terms.items() if own.increasing]:
            raise InputError(f"The formula for {increasing[0]} cannot have a biv term.")
        self._clusters = [name for name in CLUSTER_PARAMETERS if name in terms]
        _, of_clusters = conditions_of(snippets, {v for name in self._clusters for v in terms[name].variables})
        _, of_density = conditions_of(covariates.assign(segment=snippets["segment"]), terms["density"].variables)
        keys = of_clusters * (of_density.max() + 1) + of_density
        _, first, self.condition = np.unique(keys, return_index=True, return_inverse=True)
        self.matrix = DesignMatrix(terms["density"].formula, covariates)
        self._columns = self.matrix(covariates.iloc[first])
        self._unclustered = np.vstack([POISSON_LINKS, [0]]).repeat(len(first), axis=1)
        priors: dict[str, tuple[Link, tuple[float, float], str]] = {
            "cluster_excess": ("log", (math.log(4), 1.5), ""),
            "cluster_share": ("logit", (-1.0, 1.2), ""),
            "cluster_length": ("log", (math.log(2 * np.median(self.lengths)), 1.2), unit),
        }
        blocks = {"density_sd": surface_spreads("density", 0.5), "density": Block(self.matrix.coefficients, 0, 1.0)}
        for name in self._clusters:
            blocks[name] = PredictorBlock(terms[name], snippets, *priors[name], at=snippets.iloc[first])
        return blocks

    def design(self, year: int, xy: Array) -> Array:
        """Make the matrix that takes a year's effects to its surface, which is log density less `crude`.

        Parameters
        ----------
        year : int
            The year's index.
        xy : array
            Rows of x and y.

        Returns
        -------
        array
            A row for each point. The first column is for the year's level.
        """
        return np.column_stack([np.ones(len(xy)), self._films[year](xy)])

    def offset(self, log_widths: Array) -> Array:
        """Give the log of the count expected on each snippet at the crude density.

        Parameters
        ----------
        log_widths : array
            The log of each snippet's effective strip half-width.

        Returns
        -------
        array
            Adding the surface to it gives the log of the mean count.
        """
        return log_widths + np.log(2 * self.lengths) + self.crude

    def unpack(self, x: Array) -> DensitySettings:
        """Work out what the coefficients mean.

        Parameters
        ----------
        x : array
            The free coefficients.

        Returns
        -------
        DensitySettings
            The SD of each group of effects, and the links.
        """
        values = self.parameters.split(x)
        links = self._unclustered.astype(x.dtype)
        for row, name in enumerate(self._clusters):
            links[row] = self.parameters.blocks[name](values[name])
        links[3] = self._columns @ values["density"]
        return DensitySettings(np.append(np.exp(values["density_sd"]), _LEVEL_SD), links)

    def pull(self, x: Array, by_links: Array) -> Array:
        """Carry a gradient back through `unpack`.

        Parameters
        ----------
        x : array
            The free coefficients.
        by_links : array
            The gradient by the links.

        Returns
        -------
        array
            The gradient by the coefficients.
        """
        values = self.parameters.split(x)
        gradients = {"density": by_links[3] @ self._columns}
        for row, name in enumerate(self._clusters):
            gradients[name] = self.parameters.blocks[name].pull(values[name], by_links[row])
        return self.parameters.join(gradients)

    def counts(self, year: int, offset: Array, links: Array, surface: Array) -> Clustered:
        """Evaluate the likelihood of one year's counts.

        Parameters
        ----------
        year : int
            The year's index.
        offset : array
            From `offset`, for all the years.
        links : array
            From `unpack`.
        surface : array
            The surface on this year's snippets.

        Returns
        -------
        Clustered
            The log-likelihood, with its derivatives.
        """
        rows = self.rows[year]
        own = links.take(self.condition[rows], axis=1)
        return Clustered(self.tracks[year], offset[rows] + surface + own[3], own[:3])

    def scores(self, x: Array, offset: Array, effects: Sequence[Array]) -> Array:
        """Differentiate the log-likelihood and the effects' log prior by the effects. At their modes the result is zero.

        Parameters
        ----------
        x : array
            The free coefficients.
        offset : array
            From `offset`.
        effects : list of array
            Each year's effects.

        Returns
        -------
        array
            The gradient by all the effects.
        """
        spreads, links = self.unpack(x)
        parts = []
        for year, (design, group, own) in enumerate(zip(self.designs, self.groups, effects, strict=True)):
            parts.append(self.counts(year, offset, links, design @ own).scores @ design - own / spreads[group] ** 2)
        return np.concatenate(parts)

    def modes(self, x: Array, offset: Array) -> list[Mode] | None:
        """Find each year's likeliest surface, starting from the last that were found.

        Parameters
        ----------
        x : array
            The free coefficients.
        offset : array
            From `offset`.

        Returns
        -------
        list of Mode or None
            One for each year, or None if a search fails.
        """
        spreads, links = self.unpack(x)

        def local(year: int, surface: Array) -> tuple[float, Array, Callable[[Array], Array]]:
            counts = self.counts(year, offset, links, surface)
            return counts.value, counts.scores, counts.curvature

        modes = yearly_modes(local, self.designs, self.groups, spreads, self._modes)
        if modes is not None:
            self._modes = [mode.effects for mode in modes]
        return modes

    def laplace(self, x: Array, offset: Array) -> tuple[float, Array]:
        """Evaluate the log-likelihood with the surfaces integrated out.

        Parameters
        ----------
        x : array
            The free coefficients.
        offset : array
            From `offset`.

        Returns
        -------
        value : float
            Minus infinity if a surface cannot be found.
        gradient : array
            Its exact gradient, from an imaginary step in each direction.
        """
        if (modes := self.modes(x, offset)) is None:
            return -np.inf, np.zeros(len(x))
        value = 0.0
        gradient = np.zeros(len(x))
        settings = self.unpack(x)
        steps = [self.unpack(x + 1j * step) for step in IMAGINARY_STEP * np.eye(len(x))]
        for year, (mode, design, group) in enumerate(zip(modes, self.designs, self.groups, strict=True)):
            scales = settings.spreads[group, None]
            axes, sizes, _ = np.linalg.svd(scales * mode.factor)
            logs, slopes = _floored_logs(sizes**2)
            value += mode.log_marginal + np.sum(np.log(sizes) - logs / 2)
            surface = design @ mode.effects
            whitened = design @ (scales * axes * np.sqrt(slopes))
            by_log_spreads = axes**2 @ (slopes * (sizes**2 - 1))
            by_bends = self.counts(year, offset, settings.links, surface).trace_by_bends(whitened)
            for index, (spreads, links) in enumerate(steps):
                held = self.counts(year, offset, links, surface)
                precision = spreads[group] ** -2
                shift = mode.solve(design.T @ held.scores.imag - precision.imag * mode.effects)
                moved = self.counts(year, offset, links, surface + 1j * (design @ shift))
                trace = np.vdot(by_bends, moved.bends.imag)
                joint = held.value - precision @ mode.effects**2 / 2 - np.log(spreads[group]) @ by_log_spreads
                gradient[index] += (joint.imag - trace / 2) / IMAGINARY_STEP
        return value, gradient
