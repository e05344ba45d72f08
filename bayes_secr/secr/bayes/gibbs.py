"""Setting up Metropolis-within-Gibbs for a SECR model, and collecting its chains."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.chains import Run, make_dataset
from bayes_secr.inference.mcmc.gibbs import Advance, run_chains
from bayes_secr.lanes import LANES
from bayes_secr.secr.bayes.features import beyond_points
from bayes_secr.secr.bayes.latent import States, check_latent_size, latent_dataset
from bayes_secr.secr.bayes.posterior import BayesianSECR
from bayes_secr.secr.bayes.sampling import assemble
from bayes_secr.secr.bayes.sweeps import ACCEPTANCE_RATES, CAPTURE, EXPOSURE, Chain, Problem, run_sweeps
from bayes_secr.secr.components.curve import TABULATED
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.likelihood import Likelihood

if TYPE_CHECKING:
    import xarray as xr


def _padded(values: Any, filler: float) -> Array:
    array = np.asarray(values, dtype=type(filler))
    return np.concatenate([array, np.full((*array.shape[:-1], -array.shape[-1] % LANES), filler)], axis=-1)


def _probes(likelihood: Likelihood, size: int) -> dict[str, Array]:
    """Group the summed hazards that the histories need by their detectors' effort, so that a group shares one loop."""
    owners: dict[tuple[int, int, bytes], list[int]] = defaultdict(list)
    first = 0
    for index, session in enumerate(likelihood.survey.sessions):
        whole = session.effort.sum(axis=1).tobytes()
        for animal, span in enumerate(session.spans):
            occasions = session.occasion[span]
            exposure = session.effort[:, : occasions.max() + 1].sum(axis=1).tobytes() if session.died[animal] else whole
            owners[EXPOSURE, index, exposure].append(first + animal)
            if likelihood.survey.detector_type.holds_animal:
                for occasion in occasions:
                    owners[CAPTURE, index, session.effort[:, occasion].tobytes()].append(first + animal)
        owners[EXPOSURE, index, whole] += range(likelihood.n, size)
        first += session.n_animals
    places = []
    runs: list[tuple[int, int]] = []
    weights: list[float] = []
    groups = []
    used = 0
    for (kind, index, pattern), members in owners.items():
        effort = np.frombuffer(pattern)
        order = np.argsort(effort)[np.sum(effort == 0) :]
        values, starts = np.unique(effort[order], return_index=True)
        groups += [(kind, index, len(runs), len(runs) + len(values))] * math.ceil(len(members) / LANES)
        runs += pairwise(used + np.append(starts, len(order)))
        weights += values.tolist()
        places.append(likelihood.survey.sessions[index].detector_xy[order])
        used += len(order)
    return {
        "detectors": np.ascontiguousarray(np.concatenate(places).T),
        "counting": np.arange(used),
        "detector_curves": np.zeros(used, dtype=np.int64),
        "runs": np.array(runs, dtype=np.int64).reshape(-1, 2),
        "run_weights": np.array(weights),
        "groups": np.array(groups, dtype=np.int64),
        "probe_owners": np.concatenate([_padded(members, size) for members in owners.values()]),
    }


def _proposals(likelihood: Likelihood, x: Array, first_cells: Array) -> dict[str, Array]:
    """Each detected animal's posterior at the mode, flattened so that it still serves when the parameters move."""
    cells = [np.zeros(0, dtype=np.int64)]
    chances = [np.zeros(0)]
    evaluator = likelihood.kernel(SAMPLING_TOLERANCE)
    evaluator(x)
    for index, session in enumerate(likelihood.survey.sessions):
        for animal in range(session.n_animals):
            weights = evaluator.kernel.locations(index, np.array([animal]))[0, 0] ** 0.7
            likely = np.flatnonzero(weights > 1e-4 * weights.max())
            cells.append(first_cells[index] + likely)
            chances.append(weights[likely] / weights[likely].sum())
    return {
        "spans": np.cumsum([len(part) for part in cells]),
        "likely_cells": np.concatenate(cells),
        "cumulative": np.concatenate([np.cumsum(part) for part in chances]),
        "log_chances": np.log(np.concatenate(chances)),
    }


def _problem(likelihood: Likelihood, size: int, x: Array) -> Problem:
    design = likelihood.design
    sessions = likelihood.survey.sessions
    masks = likelihood.masks
    first_cells = np.cumsum([0, *map(len, masks)])
    first_animals = np.cumsum([0, *(session.n_animals for session in sessions)])
    cells = np.concatenate([np.column_stack([mask.xy, np.full(len(mask), index)]) for index, mask in enumerate(masks)])
    detections = [np.column_stack([s.detector_xy[s.detector], s.effort[s.detector, s.occasion]]) for s in sessions]
    owners = np.concatenate([first + session.animal for first, session in zip(first_animals, sessions, strict=False)])
    return Problem(
        shape=design.function.shape,
        is_hazard=design.function.is_hazard,
        is_binary=likelihood.survey.detector_type.stage == "binary",
        n_detected=likelihood.n,
        size=size,
        offsets=np.append(design.offsets, 0.0)[:3],
        parameter_of=design.parameter_of,
        cells=np.ascontiguousarray(cells.T),
        first_cells=first_cells,
        session_shares=np.cumsum([0, *likelihood.session_areas]) / likelihood.area,
        detections=np.ascontiguousarray(_padded(np.concatenate(detections).T, 1.0)),
        detection_owners=_padded(owners, size),
        **_probes(likelihood, size),
        **_proposals(likelihood, x, first_cells),
    )


def gibbs_refusal(bayes: BayesianSECR) -> str | None:
    """Say why the Gibbs sampler cannot serve a model.

    Parameters
    ----------
    bayes : BayesianSECR

    Returns
    -------
    str or None
        None if it can.
    """
    likelihood = bayes.likelihood
    if feature := beyond_points(likelihood):
        return f"The Gibbs sampler takes no {feature}."
    if not (likelihood.is_basic and bayes.size):
        return "The Gibbs sampler needs an M, and takes no formulas, classes or acoustic data."
    if likelihood.design.function.shape == TABULATED or likelihood.survey.detector_type.stage is None:
        return "The Gibbs sampler does not have this detection function or detector type."
    return None


def sample_by_gibbs(bayes: BayesianSECR, run: Run, latent: bool) -> "xr.DataTree":
    """Sample the augmented model itself, by Metropolis-within-Gibbs.

    Parameters
    ----------
    bayes : BayesianSECR
    run : Run
    latent : bool
        Whether to keep z and the locations.

    Returns
    -------
    DataTree
    """
    if refusal := gibbs_refusal(bayes):
        raise InputError(f"{refusal} Use sampler='nuts'.")
    likelihood = bayes.likelihood
    size = bayes.size
    limits.check_sampling(run.draws, run.chains, size, "gibbs")
    if latent:
        check_latent_size(size, run)
    target = bayes.target()
    mode, spread = target.approximation
    problem = _problem(likelihood, size, bayes.kernel_part(target.to_link(mode)))
    values = np.zeros((run.chains, run.draws, len(mode)))
    acceptance = np.zeros((run.chains, run.draws, len(ACCEPTANCE_RATES)))
    unseen = np.zeros((run.chains, run.draws, len(likelihood.masks)), dtype=np.int64)
    z = np.zeros((run.chains, run.draws if latent else 0, size), dtype=np.int8)
    cells = np.zeros(z.shape, dtype=np.int32)
    directions = np.ascontiguousarray(np.linalg.cholesky((spread @ spread.T)[::-1, ::-1])[::-1, :-1])

    def start_chain(number: int) -> Advance:
        rng = run.rng(number)
        knots = target.table.knots
        u = np.clip(mode + 3 * spread @ rng.standard_normal(len(mode)), knots[:, 1], knots[:, -2])
        likeliest = [start + np.argmax(problem.log_chances[start:stop]) for start, stop in pairwise(problem.spans)]
        anywhere = rng.integers(problem.first_cells[-1], size=size + 1 - likelihood.n)
        chain = Chain(
            cell=np.append(problem.likely_cells[likeliest], anywhere),
            u=u,
            steps=np.array([2 * np.linalg.norm(spread[0]), 1.0]),
            directions=directions,
            values=values[number],
            acceptance=acceptance[number],
            unseen=unseen[number],
            kept_z=z[number],
            kept_cells=cells[number],
        )
        return lambda start, stop: run_sweeps(problem, target.table, chain, rng, start, stop, run.tune)

    pairs = LANES * np.diff(np.append(problem.runs[:, 0], len(problem.counting))[problem.groups[:, 2:]]).sum()
    run_chains(start_chain, run, batch=int(np.clip(2e7 / (pairs + 1), 1, 5000)))
    x = target.to_link(values)
    posterior = bayes.dataset(x, unseen, size * bayes.coefficients[0].natural(x[..., 0]))
    if latent:
        session = problem.cells[2].astype(np.int16)[cells]
        states = States(z, session, kind=np.zeros_like(z), cell=cells - problem.first_cells[session])
        posterior = posterior.merge(latent_dataset(likelihood, states))
    rates = {name: acceptance[..., column] for column, name in enumerate(ACCEPTANCE_RATES)}
    if len(mode) == 1:  # With detection fixed, psi is the only parameter that moves.
        rates["acceptance_rate"] = rates["acceptance_rate_psi"]
    return assemble(bayes, {"posterior": posterior, "sample_stats": make_dataset(rates)}, run, "gibbs")
