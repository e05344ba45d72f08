"""The sighting and density models as one likelihood, of their coefficients and their surfaces' effects together.

The counts here hold all that a change in conditions can show, so the Z-change terms are left out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.parameters.prior_table import evaluate_priors, unbounded_values
from bayes_secr.splintr.clustering import Clustered
from bayes_secr.splintr.density import DensityModel
from bayes_secr.splintr.sighting import Evaluation, SightingModel
from bayes_secr.splintr.sizes import Probit


class Joint:
    """Its vector holds the sighting coefficients, the density coefficients, each year's size effects, then each year's
    density effects.
    """

    def __init__(self, sighting: SightingModel, density: DensityModel) -> None:
        self.sighting, self.density, years = sighting, density, len(density.rows)
        self.coefficients = [*sighting.parameters.coefficients, *density.parameters.coefficients]
        sizes = [
            len(sighting.parameters.coefficients),
            len(density.parameters.coefficients),
            *map(len, sighting.groups + density.groups),
        ]
        ends = np.cumsum([0, *sizes])
        self.of_sighting, self.of_density, *effects = (slice(int(a), int(b)) for a, b in pairwise(ends))
        self.size_effects, self.density_effects, self.length = effects[:years], effects[years:], int(ends[-1])
        self.effects = slice(len(self.coefficients), self.length)
        self.effect_counts = {"size": sum(map(len, sighting.groups)), "density": sum(map(len, density.groups))}
        # For each effect, which coefficient is its log SD, or -1 if that is known.
        places, parts = (
            {item.name: index for index, item in enumerate(self.coefficients)},
            ("boundary", "interior", "level"),
        )
        self.spread_of = np.concatenate(
            [
                np.array([places.get(f"{name}_sd_{part}", -1) for part in parts])[group]
                for name, model in (("size", sighting), ("density", density))
                for group in model.groups
            ]
        )
        self._on_track = [
            design[:, 1 : 1 + len(group)] for design, group in zip(density.designs, sighting.groups, strict=True)
        ]

    def log_spreads(self, x: Array) -> Array:
        """Each effect's log SD."""
        return np.where(self.spread_of >= 0, x[self.spread_of], self._known_log_spreads)

    @cached_property
    def _known_log_spreads(self) -> Array:
        of_size = self.sighting.parameters.split(self.sighting.parameters.centre).get("size_sd", np.zeros(2))
        of_density = np.log(self.density.unpack(self.density.parameters.centre)[0])
        return np.append(of_size[np.concatenate(self.sighting.groups)], of_density[np.concatenate(self.density.groups)])

    def _track_mu(self, state: Evaluation, vector: Array) -> Array:
        return np.concatenate(
            [
                level + design @ vector[own]
                for level, design, own in zip(state.levels, self._on_track, self.size_effects, strict=True)
            ]
        )

    def offset(self, vector: Array) -> Array:
        state = Evaluation(self.sighting, vector[self.of_sighting])
        widths = Probit(state.cuts, self._track_mu(state, vector)).means(state.widths_at(self.density.snippets))[0]
        return self.density.offset(np.log(widths))

    def offset_by_size_effects(self, vector: Array, year: int) -> Array:
        state, rows = Evaluation(self.sighting, vector[self.of_sighting]), self.density.rows[year]
        widths, slopes = Probit(state.cuts, self._track_mu(state, vector)[rows], 1).means(
            state.widths_at(self.density.snippets[rows])
        )
        return (slopes / widths)[:, None] * self._on_track[year]

    def __call__(self, vector: Array) -> tuple[float, Array]:
        sighting, density, gradient = self.sighting, self.density, np.empty(self.length)
        state = Evaluation(sighting, vector[self.of_sighting])
        surface = np.concatenate(
            [design @ vector[own] for design, own in zip(density.designs, self.density_effects, strict=True)]
        )

        def counts(log_widths: Array) -> tuple[float, Array]:
            found = Clustered(
                density.track, density.offset(log_widths) + surface, density.unpack(vector[self.of_density])[1]
            )
            gradient[self.of_density] = density.by_coefficients(vector[self.of_density], found)
            for own, rows, design in zip(self.density_effects, density.rows, density.designs, strict=True):
                gradient[own] = found.scores[rows] @ design
            return found.value, found.scores

        mu = np.append(state.site_mu([vector[own] for own in self.size_effects]), self._track_mu(state, vector))
        value, gradients, by_mu = state.with_effort(mu, density.snippets, counts)
        gradient[self.of_sighting] = sighting.parameters.join(gradients)
        for year, own in enumerate(self.size_effects):
            along = by_mu[len(sighting.sites) :][density.rows[year]]
            gradient[own] = by_mu[sighting.rows[year]] @ sighting.designs[year] + along @ self._on_track[year]
        return value, gradient

    def rows(self, vector: Array) -> Array:
        return np.append(*self(vector))[None]

    def named_effects(self, vectors: Array) -> dict[str, Array]:
        parts = np.split(vectors[..., self.effects], [self.effect_counts["size"]], axis=-1)
        return {f"{name}_effects": part for name, part in zip(self.effect_counts, parts, strict=True) if part.shape[-1]}


@dataclass(frozen=True, eq=False)
class JointTarget:
    """The posterior, in coordinates that suit NUTS, about a fit's `centre` and `covariance`.

    An effect that the data pin down is best sampled as it is, and one that they do not as a multiple of its SD. So each is
    divided by its SD to the power of the share of its prior variance that the fit left.
    """

    joint: Joint
    scalars: Target  # of the coefficients that are sampled, which are those at `free`
    free: Array
    centre: Array
    covariance: Array

    @cached_property
    def _conditional(self) -> Array:
        """The covariance of the sampled values, given the held ones."""
        kept = np.append(self.free, np.arange(self.joint.length)[self.joint.effects])
        return np.linalg.inv(np.linalg.inv(self.covariance)[np.ix_(kept, kept)])

    @cached_property
    def _powers(self) -> Array:
        given_all = np.linalg.inv(np.linalg.inv(self.covariance)[self.joint.effects, self.joint.effects])
        return np.clip(np.diag(given_all) / np.exp(2 * self.joint.log_spreads(self.centre)), 0, 1)

    def _vector(self, x: Array, scaled: Array) -> tuple[Array, Array, Array]:
        vector = self.centre.copy()
        vector[self.free] = x
        log_spreads = self.joint.log_spreads(vector)
        stretch = np.exp(self._powers * log_spreads)
        vector[self.joint.effects] = scaled * stretch
        return vector, log_spreads, stretch

    def to_link(self, u: Array) -> Array:
        count, rows = len(self.free), u.reshape(-1, u.shape[-1])
        vectors = [
            self._vector(x, row[count:])[0] for x, row in zip(self.scalars.to_link(rows[:, :count]), rows, strict=True)
        ]
        return np.reshape(vectors, (*u.shape[:-1], -1))

    def make_log_density(self, loglik: Objective | None = None) -> Objective:
        joint, count, out = self.joint, len(self.free), np.zeros((3, len(self.free)))

        def log_density(u: Array) -> tuple[float, Array]:
            if (log_prior := evaluate_priors(*self.scalars.table, u[:count], out)) == -np.inf:
                return -np.inf, np.zeros(len(u))
            vector, log_spreads, stretch = self._vector(out[0], u[count:])
            (value, gradient), effects = joint(vector), vector[joint.effects]
            precision = np.exp(-2 * log_spreads)
            by_effects = gradient[joint.effects] - effects * precision
            by_spreads = by_effects * effects * self._powers + effects**2 * precision + self._powers - 1
            gradient += np.bincount(joint.spread_of + 1, by_spreads, joint.length + 1)[1:]
            value += log_prior - effects**2 @ precision / 2 + (self._powers - 1) @ log_spreads
            if not (math.isfinite(value) and np.isfinite(gradient).all()):
                return -np.inf, np.zeros(len(u))
            return value, np.append(gradient[self.free] * out[1] + out[2], by_effects * stretch)

        return log_density

    @cached_property
    def approximation(self) -> tuple[Array, Array]:
        joint, scalars, count, out = self.joint, self.scalars, len(self.free), np.zeros((3, len(self.free)))
        u = unbounded_values(scalars.table, scalars.coefficients, self.centre[self.free], margin=0.02)
        evaluate_priors(*scalars.table, u, out)
        shrink = np.exp(-self._powers * joint.log_spreads(self.centre))
        scaled = self.centre[joint.effects] * shrink
        slopes = np.diag(
            np.append(
                1 / np.sign(out[1]) / np.maximum(np.abs(out[1]), np.sqrt(np.diag(self._conditional)[:count]) / 2),
                shrink,
            )
        )
        slopes[count:, :count] = -(scaled * self._powers)[:, None] * (joint.spread_of[:, None] == self.free)
        return np.append(u, scaled), slopes @ np.linalg.cholesky(self._conditional)


def joint_graph(target: JointTarget, held: Mapping[str, float]) -> Any:
    """The same posterior as a `pymc.Model`, with each effect a multiple of its SD."""
    import pymc as pm
    import pytensor.tensor as pt

    from bayes_secr.modelling.graph import KernelOp, add_priors, link_vector
    from bayes_secr.parameters.starting import starting_at

    joint, scalars = target.joint, target.scalars
    counts = {name: count for name, count in joint.effect_counts.items() if count}
    with pm.Model(coords={f"{name}_effect": range(count) for name, count in counts.items()}) as graph:
        variables = add_priors(scalars.coefficients, scalars.priors, scalars.start)
        x = link_vector(joint.coefficients, variables | {name: pm.Data(name, value) for name, value in held.items()})
        spreads = pt.exp(pt.where(joint.spread_of >= 0, x[joint.spread_of], joint.log_spreads(target.centre)))
        starts = joint.named_effects(
            target.centre / np.append(np.ones(len(joint.coefficients)), np.exp(joint.log_spreads(target.centre)))
        )
        effects, first = [], 0
        for name, count in counts.items():
            dist = starting_at(pm.Normal.dist(size=count), starts[f"{name}_effects"])
            standard = graph.register_rv(dist, f"{name}_standard", dims=f"{name}_effect")
            effects.append(
                pm.Deterministic(f"{name}_effects", standard * spreads[first : first + count], dims=f"{name}_effect")
            )
            first += count
        pm.Potential("detections", KernelOp(joint.rows, 1)(pt.concatenate([x, *effects]))[0][0])
    return graph
