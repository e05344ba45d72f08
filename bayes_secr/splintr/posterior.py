"""The joint posterior, as a density for NUTS and as a PyMC graph."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.parameters.prior_table import evaluate_priors, unbounded_values
from bayes_secr.splintr.detection_prior import DetectionPrior
from bayes_secr.splintr.joint import Joint


@dataclass(frozen=True, eq=False)
class JointTarget:
    """The posterior, in coordinates that suit NUTS.

    An effect that the data pin down is best sampled as it is, and one that they do not as a multiple of its SD. So each
    is divided by its SD to the power of the share of its prior variance that the fit left.

    Attributes
    ----------
    joint : Joint
        The likelihood.
    scalars : Target
        The coefficients that are sampled, with their priors.
    free : array of int
        Their places in the joint vector. The other coefficients keep their values in `centre`.
    centre, covariance : array
        A fit's estimate of the joint vector, and its covariance.
    detection_prior : DetectionPrior
        A further factor on the prior of the sighting coefficients.
    """

    joint: Joint
    scalars: Target
    free: Array
    centre: Array
    covariance: Array
    detection_prior: DetectionPrior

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
        """Convert points from the sampler's scale to joint vectors.

        Parameters
        ----------
        u : array
            Points, along the last axis.

        Returns
        -------
        array
            Joint vectors, along the last axis.
        """
        count = len(self.free)
        rows = u.reshape(-1, u.shape[-1])
        vectors = [
            self._vector(x, row[count:])[0] for x, row in zip(self.scalars.to_link(rows[:, :count]), rows, strict=True)
        ]
        return np.reshape(vectors, (*u.shape[:-1], -1))

    def make_log_density(self, loglik: Objective | None = None) -> Objective:
        """Make the log posterior for one chain.

        Parameters
        ----------
        loglik : function, optional
            Not used, as this likelihood has no quicker form.

        Returns
        -------
        function
            From a point on the sampler's scale to the log density and its gradient.
        """
        joint = self.joint
        count = len(self.free)
        out = np.zeros((3, count))
        x, slopes, prior_gradient = out  # `evaluate_priors` writes these.

        def log_density(u: Array) -> tuple[float, Array]:
            if (log_prior := evaluate_priors(*self.scalars.table, u[:count], out)) == -np.inf:
                return -np.inf, np.zeros(len(u))
            vector, log_spreads, stretch = self._vector(x, u[count:])
            value, gradient, *_ = joint.terms(vector, self.detection_prior.of_links)
            effects = vector[joint.effects]
            precision = np.exp(-2 * log_spreads)
            by_effects = gradient[joint.effects] - effects * precision
            by_spreads = by_effects * effects * self._powers + effects**2 * precision + self._powers - 1
            gradient += np.bincount(joint.spread_of + 1, by_spreads, joint.length + 1)[1:]
            value += log_prior - effects**2 @ precision / 2 + (self._powers - 1) @ log_spreads
            if not (math.isfinite(value) and np.isfinite(gradient).all()):
                return -np.inf, np.zeros(len(u))
            return value, np.append(gradient[self.free] * slopes + prior_gradient, by_effects * stretch)

        return log_density

    @cached_property
    def approximation(self) -> tuple[Array, Array]:
        """The fit on the sampler's scale, and a matrix that turns standard normal values into draws about it."""
        joint = self.joint
        scalars = self.scalars
        count = len(self.free)
        u = unbounded_values(scalars.table, scalars.coefficients, self.centre[self.free], margin=0.02)
        out = np.zeros((3, count))
        evaluate_priors(*scalars.table, u, out)
        _, x_by_u, _ = out
        errors = np.sqrt(np.diag(self._conditional)[:count])
        u_by_x = 1 / np.sign(x_by_u) / np.maximum(np.abs(x_by_u), errors / 2)
        shrink = np.exp(-self._powers * joint.log_spreads(self.centre))
        scaled = self.centre[joint.effects] * shrink
        slopes = np.diag(np.append(u_by_x, shrink))
        slopes[count:, :count] = -(scaled * self._powers)[:, None] * (joint.spread_of[:, None] == self.free)
        return np.append(u, scaled), slopes @ np.linalg.cholesky(self._conditional)


def joint_graph(target: JointTarget, held: Mapping[str, float]) -> Any:
    """Write the posterior as a PyMC model, in which each effect is a multiple of its SD.

    Parameters
    ----------
    target : JointTarget
        The posterior.
    held : dict
        The natural value of each coefficient that is not sampled.

    Returns
    -------
    pymc.Model
        Its likelihood is the potential "detections".
    """
    import pymc as pm
    import pytensor.tensor as pt

    from bayes_secr.modelling.graph import KernelOp, add_priors, link_vector
    from bayes_secr.parameters.starting import starting_at

    joint = target.joint
    scalars = target.scalars
    counts = {name: count for name, count in joint.effect_counts.items() if count}
    with pm.Model(coords={f"{name}_effect": range(count) for name, count in counts.items()}) as graph:
        variables = add_priors(scalars.coefficients, scalars.priors, scalars.start)
        x = link_vector(joint.coefficients, variables | {name: pm.Data(name, value) for name, value in held.items()})
        spreads = pt.exp(pt.where(joint.spread_of >= 0, x[joint.spread_of], joint.log_spreads(target.centre)))
        starts = joint.named_effects(
            target.centre / np.append(np.ones(len(joint.coefficients)), np.exp(joint.log_spreads(target.centre)))
        )
        effects = []
        first = 0
        for name, count in counts.items():
            dist = starting_at(pm.Normal.dist(size=count), starts[f"{name}_effects"])
            standard = graph.register_rv(dist, f"{name}_standard", dims=f"{name}_effect")
            effects.append(
                pm.Deterministic(f"{name}_effects", standard * spreads[first : first + count], dims=f"{name}_effect")
            )
            first += count
        pm.Potential("detections", KernelOp(joint.rows, 1)(pt.concatenate([x, *effects]))[0][0])
        pm.Potential("detection_prior", KernelOp(target.detection_prior.rows, 1)(x[joint.of_sighting])[0][0])
    return graph
