"""Fitting SPLINTR in two stages, and carrying the first stage's error through the second."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.inference.ml.laplace import Mode
from bayes_secr.inference.ml.optimise import Maximum, jacobian
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.progress import progress
from bayes_secr.splintr.joint import Joint
from bayes_secr.splintr.parts import SplintrParts
from bayes_secr.splintr.priors import StagePriors, covariance_root
from bayes_secr.splintr.sighting import Evaluation


class Solution(NamedTuple):
    """What the two stages found."""

    maximum: Maximum  # of both stages' coefficients
    vector: Array  # the coefficients and the effects, in the joint likelihood's order
    root: Array  # The vector's covariance is `root @ root.T`.


def fit_in_stages(model: SplintrParts, progressbar: bool) -> Solution:
    """Fit the sightings and sizes, and then density given the strip widths that those imply.

    Parameters
    ----------
    model : Splintr
        The model.
    progressbar : bool
        Whether to show progress.

    Returns
    -------
    Solution
        The estimates, whose covariance holds the errors of both stages.
    """
    joint = model.joint
    sighting = model.sighting_model
    density = model.density_model
    vector = np.zeros(joint.length)
    root = np.zeros((joint.length, joint.length + 1))
    with progress("Fitting, evaluations", None, progressbar) as advance, one_blas_thread(), np.errstate(all="ignore"):
        first_priors = StagePriors(sighting.parameters, model.priors, model.detection_prior(sighting))
        first = first_priors.maximise(_counted(sighting.laplace, advance))
        _enter_sightings(model, first, vector, root)
        offset = joint.offset(vector)
        of_counts = _counted(lambda x: density.laplace(x, offset), advance)
        second = StagePriors(density.parameters, model.priors).maximise(of_counts)
        _enter_density(joint, second, offset, vector, root)
    maximum = Maximum(
        np.append(first.x, second.x),
        first.value + second.value,
        block_diag(first.information, second.information),
        first.converged and second.converged,
    )
    return Solution(maximum, vector, root)


def _enter_sightings(model: SplintrParts, maximum: Maximum, vector: Array, root: Array) -> None:
    """Write the first stage into `vector` and `root`. Each size surface has its own error, and moves with the coefficients."""
    sighting = model.sighting_model
    joint = model.joint
    modes = _found(sighting.modes(Evaluation(sighting, maximum.x)))
    own_root = covariance_root(maximum)
    shared = joint.of_sighting.stop
    columns = list(range(shared))
    if len(own_root) > shared:
        # The Z-change's overdispersion comes last. It has no place in the vector, but has the last column of `root`.
        columns.append(-1)
    vector[:shared] = maximum.x[:shared]
    root[:shared, columns] = own_root[:shared]
    of_sizes = slice(joint.size_surfaces[0].start, joint.size_surfaces[-1].stop)
    root[of_sizes, columns] = _mode_slopes(sighting.scores, maximum.x, modes) @ own_root
    for mode, own in zip(modes, joint.size_surfaces, strict=True):
        vector[own] = mode.effects
        root[own, own] = mode.root


def _enter_density(joint: Joint, maximum: Maximum, offset: Array, vector: Array, root: Array) -> None:
    """Write the second stage. Each surface has its own error, and moves with its smoothing, clustering and strip widths."""
    density = joint.density
    vector[joint.of_density] = maximum.x
    root[joint.of_density, joint.of_density] = covariance_root(maximum)
    modes = _found(density.modes(maximum.x, offset))
    by_own = _mode_slopes(lambda x, effects: density.scores(x, offset, effects), maximum.x, modes)
    root[joint.density_effects[0].start :] = by_own @ root[joint.of_density]
    by_sighting = jacobian(lambda x: joint.offset(np.append(x, vector[len(x) :])), vector[joint.of_sighting])
    links = density.unpack(maximum.x).links
    for year, (mode, own) in enumerate(zip(modes, joint.density_effects, strict=True)):
        design = density.designs[year]
        by_offset = -mode.solve(density.counts(year, offset, links, design @ mode.effects).curvature(design).T)
        root[own] += by_offset @ by_sighting[density.rows[year]] @ root[joint.of_sighting]
        root[own] += by_offset @ joint.offset_by_size_effects(vector, year) @ root[joint.size_effects[year]]
        vector[own] = mode.effects
        root[own, own] = mode.root


def _mode_slopes(scores: Callable[[Array, list[Array]], Array], x: Array, modes: list[Mode]) -> Array:
    """How the surfaces' modes move with the coefficients: by as much as keeps their scores at zero."""
    effects = [mode.effects for mode in modes]
    by_x = np.split(jacobian(lambda point: scores(point, effects), x), np.cumsum([len(own) for own in effects])[:-1])
    return np.vstack([mode.solve(own) for mode, own in zip(modes, by_x, strict=True)])


def _counted(laplace: Objective, advance: Callable[[float], None]) -> Objective:
    def objective(x: Array) -> tuple[float, Array]:
        advance(1)
        return laplace(x)

    return objective


def _found(modes: list[Mode] | None) -> list[Mode]:
    if modes is None:
        raise FitError("A surface did not converge. Use fewer knots, or simpler formulas.")
    return modes
