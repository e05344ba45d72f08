"""The sighting and density models as one likelihood, of their coefficients and their surfaces' effects together.

The counts here hold all that a change in conditions can show, so the Z-change terms are left out.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.splintr.density import DensityModel
from bayes_secr.splintr.joint_kernel import Basis, Inputs, Layout, joint_terms
from bayes_secr.splintr.probit import Probit
from bayes_secr.splintr.sighting import Evaluation, SightingModel


class Terms(NamedTuple):
    """The log-likelihood with its gradient, and the terms that LOO leaves out."""

    value: float
    gradient: Array
    of_sightings: Array  # the log probability of each one's distance, platforms and recorded size
    of_counts: Array  # the probability of each count, given the others
    of_trials: Array  # the log probability of each experiment


def _basis(places: int, parts: list[tuple[Array | slice, Array, slice]]) -> Basis:
    """Each part has some places, their design, and where their effects lie in the vector."""
    design = np.zeros((places, max(own.shape[1] for _, own, _ in parts)))
    basis = Basis(design, np.zeros(places, dtype=np.int64), np.zeros(places, dtype=np.int64))
    for rows, own, effects in parts:
        design[rows, : own.shape[1]] = own
        basis.first[rows] = effects.start
        basis.width[rows] = own.shape[1]
    return basis


class Joint:
    """The likelihood of all the data, as a function of one *joint vector*.

    The vector holds the sighting coefficients, the density coefficients, each size surface's effects, and then each year's
    density effects.

    Parameters
    ----------
    sighting : SightingModel
        It must use no changes in conditions.
    density : DensityModel
        The counts along the line.

    Attributes
    ----------
    of_sighting, of_density, effects : slice
        Where the two sets of coefficients, and all the effects, lie in the vector.
    size_effects, density_effects : list of slice
        Where each year's effects lie. Years that share a size surface have the same slice.
    size_surfaces : list of slice
        Where each size surface's effects lie.
    spread_of : array of int
        For each effect, the place of the coefficient that is its log SD, or -1 if that SD is known.
    """

    def __init__(self, sighting: SightingModel, density: DensityModel) -> None:
        self.sighting = sighting
        self.density = density
        self.coefficients = [*sighting.parameters.coefficients, *density.parameters.coefficients]
        sizes = [
            len(sighting.parameters.coefficients),
            len(density.parameters.coefficients),
            *map(len, sighting.groups + density.groups),
        ]
        ends = np.cumsum([0, *sizes]).tolist()
        self.of_sighting, self.of_density, *effects = (slice(start, stop) for start, stop in pairwise(ends))
        self.size_surfaces = effects[: len(sighting.groups)]
        self.size_effects = [self.size_surfaces[surface] for surface in sighting.surface_of]
        self.density_effects = effects[len(sighting.groups) :]
        self.length: int = ends[-1]
        self.effects = slice(len(self.coefficients), self.length)
        self.effect_counts = {"size": sum(map(len, sighting.groups)), "density": sum(map(len, density.groups))}
        places = {item.name: index for index, item in enumerate(self.coefficients)}
        spread_of = []
        for name, groups in (("size", sighting.groups), ("density", density.groups)):
            by_group = np.array([places.get(f"{name}_sd_{part}", -1) for part in ("boundary", "interior", "level")])
            spread_of += [by_group[group] for group in groups]
        self.spread_of = np.concatenate(spread_of)
        self._on_track = [
            sighting.design(surface, sighting.survey.xy[density.snippets[rows]])
            for surface, rows in zip(sighting.surface_of.tolist(), density.rows, strict=True)
        ]

    @cached_property
    def _layout(self) -> Layout:
        sighting = self.sighting
        density = self.density
        detection = sighting.detection
        places = np.append(sighting.sites, density.snippets)
        on_track = [np.arange(len(sighting.sites), len(places))[rows] for rows in density.rows]
        of_sizes = [
            *zip(sighting.rows, sighting.designs, self.size_surfaces, strict=True),
            *zip(on_track, self._on_track, self.size_effects, strict=True),
        ]
        of_density = zip(density.rows, density.designs, self.density_effects, strict=True)
        return Layout(
            platforms=detection.platforms,
            is_long=detection.is_long,
            strip=detection.strip,
            strip_weights=detection.strip_weights,
            pairs=sighting.pairs,
            year=sighting.survey.year[places],
            width_row=detection.width_row[places],
            size_basis=_basis(len(places), list(of_sizes)),
            density_basis=_basis(len(density.snippets), list(of_density)),
            track=density.track,
            log_area=density.offset(np.zeros(len(density.snippets))),
            condition=density.condition,
        )

    def log_spreads(self, x: Array) -> Array:
        """Look up the log of each effect's prior SD.

        Parameters
        ----------
        x : array
            A joint vector, or its coefficients alone.

        Returns
        -------
        array
            A value for each effect.
        """
        return np.where(self.spread_of >= 0, x[self.spread_of], self._known_log_spreads)

    @cached_property
    def _known_log_spreads(self) -> Array:
        of_size = self.sighting.parameters.split(self.sighting.parameters.centre).get("size_sd", np.zeros(2))
        of_density = np.log(self.density.unpack(self.density.parameters.centre).spreads)
        return np.append(of_size[np.concatenate(self.sighting.groups)], of_density[np.concatenate(self.density.groups)])

    def track_mu(self, state: Evaluation, vector: Array) -> Array:
        """Evaluate the size surfaces along the track.

        Parameters
        ----------
        state : Evaluation
            The sighting model at the vector's coefficients.
        vector : array
            A joint vector.

        Returns
        -------
        array
            mu on each snippet that is used.
        """
        return np.concatenate(
            [
                level + design @ vector[own]
                for level, design, own in zip(state.levels, self._on_track, self.size_effects, strict=True)
            ]
        )

    def offset(self, vector: Array) -> Array:
        """Give the density model's offset, with the strip widths averaged over the local school sizes.

        Parameters
        ----------
        vector : array
            A joint vector.

        Returns
        -------
        array
            For each snippet that is used, the log of the count expected at the crude density.
        """
        state = Evaluation(self.sighting, vector[self.of_sighting])
        widths = Probit(state.cuts, self.track_mu(state, vector)).means(state.widths_at(self.density.snippets))[0]
        return self.density.offset(np.log(widths))

    def offset_by_size_effects(self, vector: Array, year: int) -> Array:
        """Differentiate one year's offset by its size surface.

        Parameters
        ----------
        vector : array
            A joint vector.
        year : int
            The year's index.

        Returns
        -------
        array
            A row for each of the year's snippets, and a column for each of its size effects.
        """
        state = Evaluation(self.sighting, vector[self.of_sighting])
        rows = self.density.rows[year]
        probit = Probit(state.cuts, self.track_mu(state, vector)[rows], 1)
        widths, slopes = probit.means(state.widths_at(self.density.snippets[rows]))
        return (slopes / widths)[:, None] * self._on_track[year]

    def density_surface(self, vector: Array) -> Array:
        """Evaluate the density surfaces along the track, with the effects of any covariates.

        Parameters
        ----------
        vector : array
            A joint vector.

        Returns
        -------
        array
            For each snippet that is used, its log density less the crude one.
        """
        of_covariates = self.density.unpack(vector[self.of_density]).links[3, self.density.condition]
        years = zip(self.density.designs, self.density_effects, strict=True)
        return np.concatenate([design @ vector[own] for design, own in years]) + of_covariates

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """Evaluate the log-likelihood, without the effects' priors.

        Parameters
        ----------
        vector : array
            A joint vector.

        Returns
        -------
        value : float
            The log-likelihood.
        gradient : array
            Its gradient by the vector.
        """
        terms = self.terms(vector)
        return terms.value, terms.gradient

    def terms(self, vector: Array, prior: Callable[[Array], tuple[float, Array]] | None = None) -> Terms:
        """Evaluate the log-likelihood, with its parts.

        Parameters
        ----------
        vector : array
            A joint vector.
        prior : function, optional
            From the detection curves' links to a log prior and its gradient, which are then included.

        Returns
        -------
        Terms
        """
        sighting = self.sighting
        recording = sighting.recording
        values = sighting.parameters.split(vector[self.of_sighting])
        cuts, levels, _ = sighting.size_scale(values)
        errors = recording.evaluate(values) if recording else None
        inputs = Inputs(
            vector=np.ascontiguousarray(vector),
            links=sighting.detection.links(values),
            errors=errors.chances.ravel() if errors else np.zeros(0),
            cuts=cuts,
            levels=levels,
            density_links=self.density.unpack(vector[self.of_density]).links,
        )
        by = Inputs(*(np.zeros(part.shape) for part in inputs))
        value, of_sightings, of_counts = joint_terms(self._layout, inputs, by)
        if prior is not None:
            log_prior, by_links = prior(inputs.links)
            value += log_prior
            by.links[:] += by_links
        gradients = sighting.detection.pull(values, by.links) | sighting.pull_size_scale(values, by.cuts, by.levels)
        of_trials = np.zeros(0)
        if recording and errors:
            gradients |= recording.pull(values, errors, by.errors.reshape(errors.chances.shape))
            of_trials = errors.trials
        gradient = by.vector
        gradient[self.of_sighting] = sighting.parameters.join(gradients)
        gradient[self.of_density] = self.density.pull(vector[self.of_density], by.density_links)
        return Terms(value + of_trials.sum(), gradient, of_sightings, of_counts, of_trials)

    def rows(self, vector: Array) -> Array:
        """Evaluate the log-likelihood in the form that a PyMC graph's `KernelOp` takes.

        Parameters
        ----------
        vector : array
            A joint vector.

        Returns
        -------
        array
            One row, with the value and then the gradient.
        """
        return np.append(*self(vector))[None]

    def named_effects(self, vectors: Array) -> dict[str, Array]:
        """Take the effects out of joint vectors.

        Parameters
        ----------
        vectors : array
            Joint vectors, along the last axis.

        Returns
        -------
        dict
            "density_effects", and "size_effects" if there are any.
        """
        parts = np.split(vectors[..., self.effects], [self.effect_counts["size"]], axis=-1)
        return {f"{name}_effects": part for name, part in zip(self.effect_counts, parts, strict=True) if part.shape[-1]}
