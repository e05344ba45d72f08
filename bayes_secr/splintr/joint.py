"""The sighting and density models as one likelihood, of their coefficients and their surfaces' effects together.

The counts here hold all that a change in conditions can show, so the Z-change terms are left out.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from bayes_secr._types import Array
from bayes_secr.splintr.clustering import Clustered
from bayes_secr.splintr.density import DensityModel
from bayes_secr.splintr.sighting import Evaluation, SightingModel
from bayes_secr.splintr.sizes import Probit


class Joint:
    """The likelihood of all the data, as a function of one *joint vector*.

    The vector holds the sighting coefficients, the density coefficients, each year's size effects, and then each year's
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
        Where each year's effects lie.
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
        years = len(density.rows)
        self.size_effects = effects[:years]
        self.density_effects = effects[years:]
        self.length: int = ends[-1]
        self.effects = slice(len(self.coefficients), self.length)
        self.effect_counts = {"size": sum(map(len, sighting.groups)), "density": sum(map(len, density.groups))}
        places = {item.name: index for index, item in enumerate(self.coefficients)}
        spread_of = []
        for name, groups in (("size", sighting.groups), ("density", density.groups)):
            by_group = np.array([places.get(f"{name}_sd_{part}", -1) for part in ("boundary", "interior", "level")])
            spread_of += [by_group[group] for group in groups]
        self.spread_of = np.concatenate(spread_of)
        # The size surface has the density surface's basis, without its first column, which is the year's level.
        self._on_track = [
            design[:, 1 : 1 + len(group)] for design, group in zip(density.designs, sighting.groups, strict=True)
        ]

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
        """Evaluate the density surfaces along the track.

        Parameters
        ----------
        vector : array
            A joint vector.

        Returns
        -------
        array
            For each snippet that is used, its log density less the crude one.
        """
        years = zip(self.density.designs, self.density_effects, strict=True)
        return np.concatenate([design @ vector[own] for design, own in years])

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
        sighting = self.sighting
        density = self.density
        gradient = np.empty(self.length)
        state = Evaluation(sighting, vector[self.of_sighting])
        surface = self.density_surface(vector)
        links = density.unpack(vector[self.of_density]).links

        def counts(log_widths: Array) -> tuple[float, Array]:
            found = Clustered(density.track, density.offset(log_widths) + surface, links)
            gradient[self.of_density] = density.by_coefficients(vector[self.of_density], found)
            for own, rows, design in zip(self.density_effects, density.rows, density.designs, strict=True):
                gradient[own] = found.scores[rows] @ design
            return found.value, found.scores

        mu = np.append(state.site_mu([vector[own] for own in self.size_effects]), self.track_mu(state, vector))
        value, gradients, by_mu = state.with_effort(mu, density.snippets, counts)
        gradient[self.of_sighting] = sighting.parameters.join(gradients)
        for year, own in enumerate(self.size_effects):
            along = by_mu[len(sighting.sites) :][density.rows[year]]
            gradient[own] = by_mu[sighting.rows[year]] @ sighting.designs[year] + along @ self._on_track[year]
        return value, gradient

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
