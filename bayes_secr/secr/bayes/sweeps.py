"""Metropolis-within-Gibbs for the augmented model: locations, detection parameters, psi and z, in turn.

The Metropolis steps sum over z, which is drawn last. That is a valid blocked update, and it mixes far better than
holding z while the rest move. Individuals are worked on LANES at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.gibbs import tuned
from bayes_secr.lanes import (
    LANES,
    Lanes,
    entry_point,
    exp,
    helper,
    inlined,
    load,
    log,
    splat,
    store,
    total,
)
from bayes_secr.parameters.prior_table import PriorTable, link_value, log_prior_at
from bayes_secr.secr.components.curve import HALFNORMAL
from bayes_secr.secr.kernel.compiled.curves import (
    CURVE,
    capture_excess,
    fall_off,
    hazard_of,
    miss_probability,
    set_curve,
    sum_hazards_inline,
)

# A probe is one individual's summed hazard over a set of detectors: its whole exposure, or an occasion of capture.
EXPOSURE, CAPTURE = 0, 1
ACCEPTANCE_RATES = ("acceptance_rate", "acceptance_rate_psi", "acceptance_rate_location")
_UNIFORM_SHARE = 0.03  # of the proposals for a detected animal's cell, so that it can reach any


class Problem(NamedTuple):
    """What stays fixed while the chains run."""

    shape: int
    is_hazard: bool
    is_binary: bool  # whether a detection is of a proximity detector
    n_detected: int
    size: int
    offsets: Array
    parameter_of: Array
    cells: Array  # x, y and session, by cell, with the sessions end to end
    first_cells: Array  # by session
    session_shares: Array  # cumulative, by area
    detectors: Array
    counting: Array  # 0, 1, 2 ...
    detector_curves: Array  # all 0, as there is one curve
    runs: Array  # start and stop in `detectors`
    run_weights: Array
    groups: Array  # for each LANES probes: kind, session, first run, end of runs
    probe_owners: Array  # with `size` for padding
    detections: Array  # x, y and effort
    detection_owners: Array
    # Each detected animal's fixed proposal: its likely cells, in order, and their cumulative and log probabilities.
    spans: Array
    likely_cells: Array
    cumulative: Array
    log_chances: Array


class Chain(NamedTuple):
    """One chain's state, and where its draws go."""

    cell: Array
    u: Array  # psi and the detection coefficients, on the sampler's scale
    steps: Array  # for psi and for the detection coefficients
    directions: Array  # of the detection coefficients' steps, which carry psi along their ridge
    values: Array  # u, in a row for each kept draw, as are the rest
    acceptance: Array  # the rates that ACCEPTANCE_RATES names
    unseen: Array  # by draw and session
    kept_z: Array
    kept_cells: Array


@inlined
def _probe(problem: Problem, curves: Array, x: Lanes, y: Lanes, group: int) -> Lanes:
    hazard = splat(0.0)
    for run in range(problem.groups[group, 2], problem.groups[group, 3]):
        start, stop = problem.runs[run, 0], problem.runs[run, 1]
        chosen = problem.counting[start:stop]
        xy = problem.detectors
        own = problem.detector_curves
        if problem.shape == HALFNORMAL and not problem.is_hazard:
            part = sum_hazards_inline(HALFNORMAL, False, curves, own, x, y, xy, chosen, stop - start)[0]
        else:
            part = sum_hazards_inline(problem.shape, problem.is_hazard, curves, own, x, y, xy, chosen, stop - start)[0]
        hazard += part * problem.run_weights[run]
    return capture_excess(hazard)[0] if problem.groups[group, 0] == CAPTURE else -hazard


@inlined
def _gather(problem: Problem, cell: Array, owners: Array, lanes: Array) -> None:
    for item in range(len(owners)):
        place = cell[owners[item]]
        lanes[0, item], lanes[1, item] = problem.cells[0, place], problem.cells[1, place]


@helper
def _log_histories(problem: Problem, curves: Array, cell: Array, lanes: Array, out: Array) -> None:
    """For each individual, log Pr(history | its cell), if it is present."""
    out[:] = 0.0
    curve = curves[0]
    _gather(problem, cell, problem.probe_owners, lanes)
    for group in range(len(problem.groups)):
        start = group * LANES
        store(lanes, (0, start), _probe(problem, curves, load(lanes, (0, start)), load(lanes, (1, start)), group))
        for item in range(start, start + LANES):
            if problem.cells[2, cell[problem.probe_owners[item]]] == problem.groups[group, 1]:
                out[problem.probe_owners[item]] += lanes[0, item]
    _gather(problem, cell, problem.detection_owners, lanes)
    for start in range(0, len(problem.detection_owners), LANES):
        dx = load(lanes, (0, start)) - load(problem.detections, (0, start))
        dy = load(lanes, (1, start)) - load(problem.detections, (1, start))
        k, rest, _, _, _ = fall_off(problem.shape, curve, dx * dx + dy * dy)
        hazard = k * curve.peak if problem.is_hazard else hazard_of(k * curve.peak, miss_probability(curve, rest))
        hazard *= load(problem.detections, (2, start))
        store(lanes, (0, start), log(hazard) + capture_excess(hazard)[0] if problem.is_binary else log(hazard))
    for item in range(len(problem.detection_owners)):
        out[problem.detection_owners[item]] += lanes[0, item]
    # The undetected keep the probability itself. After them comes padding, whose factor below is 1.
    out[problem.size :] = 0.0
    for start in range(problem.n_detected, problem.size, LANES):
        store(out, start, exp(load(out, start)))


@helper
def _loglik(problem: Problem, histories: Array, priors: PriorTable, u: float) -> float:
    """With z summed out, and with the log prior of psi, whose value on the sampler's scale is `u`."""
    psi = _psi(priors, u)
    summed = splat(0.0)
    value = problem.n_detected * math.log(psi) + log_prior_at(priors.knots, priors.cubics, 0, u)[0]
    for animal in range(problem.n_detected):
        value += histories[animal]
    for start in range(problem.n_detected, problem.size, LANES):
        summed += log(load(histories, start) * psi + (1.0 - psi))
    return value + total(summed)


@inlined
def _set(problem: Problem, priors: PriorTable, u: Array, links: Array, curves: Array) -> float:
    """Fill the curve from the sampler's values, and return the log prior of the detection coefficients."""
    log_prior = 0.0
    for parameter in range(3):
        links[parameter] = problem.offsets[parameter]
    for column in range(len(problem.parameter_of)):
        links[problem.parameter_of[column]] += link_value(priors.settings, 1 + column, u[1 + column])[0]
        log_prior += log_prior_at(priors.knots, priors.cubics, 1 + column, u[1 + column])[0]
    peak = math.exp(links[0]) if problem.is_hazard else 1.0 / (1.0 + math.exp(-links[0]))
    set_curve(curves[0], peak, math.exp(links[1]), math.exp(links[2]))
    return log_prior


@inlined
def _psi(priors: PriorTable, u: float) -> float:
    return 1.0 / (1.0 + math.exp(-link_value(priors.settings, 0, u)[0]))


@inlined
def _search(values: Array, low: int, high: int, target: float) -> int:
    """The first place in low:high whose value is at least `target`, or else the last."""
    high -= 1
    while low < high:
        middle = (low + high) // 2
        if values[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _propose_cells(problem: Problem, cell: Array, uniforms: Array, proposal: Array, log_correction: Array) -> None:
    """Independent proposals: from the prior for the undetected, and mostly from a fixed list for the detected."""
    for animal in range(problem.size):
        uniform = uniforms[animal]
        if animal >= problem.n_detected:
            session = _search(problem.session_shares, 1, len(problem.session_shares), uniform) - 1
            low, high = problem.session_shares[session], problem.session_shares[session + 1]
            uniform = (uniform - low) / (high - low)
        elif uniform < _UNIFORM_SHARE:
            session = int(problem.cells[2, cell[animal]])
            uniform /= _UNIFORM_SHARE
            log_correction[animal] = 0.0
        else:
            start, stop = problem.spans[animal], problem.spans[animal + 1]
            new = _search(problem.cumulative, start, stop, (uniform - _UNIFORM_SHARE) / (1 - _UNIFORM_SHARE))
            old = _search(problem.likely_cells, start, stop, cell[animal])
            is_listed = problem.likely_cells[old] == cell[animal]
            proposal[animal] = problem.likely_cells[new]
            log_correction[animal] = problem.log_chances[old] - problem.log_chances[new] if is_listed else -math.inf
            continue
        first = problem.first_cells[session]
        count = problem.first_cells[session + 1] - first
        proposal[animal] = first + min(int(uniform * count), count - 1)


@entry_point
def run_sweeps(
    problem: Problem, priors: PriorTable, chain: Chain, rng: np.random.Generator, start: int, stop: int, tune: int
) -> None:
    """Advance one chain, in place.

    Parameters
    ----------
    problem : Problem
    priors : PriorTable
    chain : Chain
    rng : Generator
    start, stop : int
        The numbers of the sweeps to run.
    tune : int
        Sweeps before this one tune the step sizes, and are not kept.
    """
    n = problem.n_detected
    size = problem.size
    cell = chain.cell
    u = chain.u
    lanes = np.zeros((2, max(len(problem.probe_owners), len(problem.detection_owners))))
    histories = np.zeros(size + LANES)
    trial = np.zeros(size + LANES)
    proposal = cell.copy()
    uniforms = np.zeros(size)
    log_correction = np.zeros(n)
    moved = u.copy()
    curves = np.zeros((2, 1), CURVE)
    links = np.zeros(3)
    noise = np.zeros(len(u) - 1)
    log_prior = _set(problem, priors, u, links, curves[0])
    _log_histories(problem, curves[0], cell, lanes, histories)
    for sweep in range(start, stop):
        psi = _psi(priors, u[0])
        relocated = 0
        for animal in range(size):
            uniforms[animal] = rng.random()
        _propose_cells(problem, cell, uniforms, proposal, log_correction)
        _log_histories(problem, curves[0], proposal, lanes, trial)
        for animal in range(size):
            if animal < n:
                accept = rng.standard_exponential() > histories[animal] - trial[animal] - log_correction[animal]
                relocated += accept
            else:
                accept = rng.random() * (1 - psi + psi * histories[animal]) < 1 - psi + psi * trial[animal]
            if accept:
                cell[animal], histories[animal] = proposal[animal], trial[animal]

        loglik = _loglik(problem, histories, priors, u[0])
        reshaped = False
        if len(noise):
            for column in range(len(noise)):
                noise[column] = rng.standard_normal() * chain.steps[1]
            for column in range(len(u)):
                moved[column] = u[column]
                for other in range(len(noise)):
                    moved[column] += chain.directions[column, other] * noise[other]
            trial_prior = _set(problem, priors, moved, links, curves[1])
            _log_histories(problem, curves[1], cell, lanes, trial)
            trial_loglik = _loglik(problem, trial, priors, moved[0])
            reshaped = rng.standard_exponential() > loglik + log_prior - trial_loglik - trial_prior
            if reshaped:
                for column in range(len(u)):
                    u[column] = moved[column]
                loglik = trial_loglik
                log_prior = _set(problem, priors, u, links, curves[0])
                histories, trial = trial, histories

        moved[0] = u[0] + rng.standard_normal() * chain.steps[0]
        rescaled = rng.standard_exponential() > loglik - _loglik(problem, histories, priors, moved[0])
        if rescaled:
            u[0] = moved[0]

        if sweep < tune:
            chain.steps[0] = tuned(chain.steps[0], rescaled, 0.44, sweep)
            chain.steps[1] = tuned(chain.steps[1], reshaped, 0.44 if len(noise) == 1 else 0.3, sweep)
            continue
        draw = sweep - tune
        psi = _psi(priors, u[0])
        for animal in range(size):
            present = animal < n or rng.random() * (1 - psi + psi * histories[animal]) < psi * histories[animal]
            chain.unseen[draw, int(problem.cells[2, cell[animal]])] += present and animal >= n
            if len(chain.kept_z):
                chain.kept_z[draw, animal], chain.kept_cells[draw, animal] = present, cell[animal]
        for column in range(len(u)):
            chain.values[draw, column] = u[column]
        chain.acceptance[draw, 0] = reshaped
        chain.acceptance[draw, 1] = rescaled
        chain.acceptance[draw, 2] = relocated / max(n, 1)
