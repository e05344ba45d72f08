"""Simulation-based calibration: if truths are drawn from the prior, their ranks in the posteriors are uniform.

One more sampler has a planted error, the two-sample report's extra factor of N - n, and must be rejected.
"""

import math
import sys

import numba
import numpy as np
import xarray as xr
from running import Runner

import bayes_secr as bs

DETECTORS, M = bs.detector_grid(4, 4, 30), 120
MASK = bs.Mask.around(DETECTORS[["x", "y"]], 100, 9)
SECR_PRIORS = {"sigma": "Uniform(18, 32)", "g0": "Beta(6, 14)", "psi": "Beta(3, 3)"}
CAMERA_PRIORS = {"D": "LogNormal(0.2, 0.3)", "gamma": "Beta(6, 4)", "sigma": "LogNormal(-5.3, 0.25)"}


def secr_survey(random_seed):
    rng = np.random.default_rng(random_seed)
    parameters, psi = {"sigma": rng.uniform(18, 32), "g0": rng.beta(6, 14)}, rng.beta(3, 3)
    survey = bs.simulate_survey(
        DETECTORS, parameters, MASK, n_animals=rng.binomial(M, psi), occasions=3, random_seed=rng
    )
    return bs.SECR(survey, MASK, priors=SECR_PRIORS), parameters | {"psi": psi, "N": survey.truth["N"]}


def two_samples(random_seed):
    rng = np.random.default_rng(random_seed)
    return bs.TwoSample.simulate(rng.integers(1, 501), rng.beta(4, 20), rng, pi_prior=(4, 20), n_max=500)


def flight(random_seed):
    rng = np.random.default_rng(random_seed)
    truth = {"D": rng.lognormal(0.2, 0.3), "gamma": rng.beta(6, 4), "sigma": rng.lognormal(-5.3, 0.25)}
    plane = {"length": 200, "half_width": 0.125, "lag": 100, "speed": 0.0514, "dive_cycle": 110, "max_move": 0.7}
    return bs.TwoCamera.simulate(truth, rng, priors=CAMERA_PRIORS, **plane)


def sampler(draws, **options):
    return lambda model, random_seed: model.sample(draws, 1, random_seed=random_seed, **options)


@numba.njit
def faulty_chain(seen, captures, rng):
    draws, size = np.empty((2, 30_000)), min(seen + 50, 500)
    for step in range(draws.shape[1]):
        pi, proposed = rng.beta(captures + 4, 2 * size - captures + 20), size + rng.integers(-60, 61)
        if seen < proposed <= 500:
            # The right ratio has lgamma(N - n + 1).
            ratio = (
                math.lgamma(proposed + 1)
                - math.lgamma(proposed - seen)
                - math.lgamma(size + 1)
                + math.lgamma(size - seen)
            )
            size = proposed if math.log(rng.random()) < ratio + 2 * (proposed - size) * math.log1p(-pi) else size
        draws[0, step], draws[1, step] = size, pi
    return draws[:, 2000:]


def planted(model, random_seed):
    size, pi = faulty_chain(model.counts.seen, model.counts.captures, np.random.default_rng(random_seed))
    return xr.Dataset({"N": (("chain", "draw"), size[None]), "pi": (("chain", "draw"), pi[None])})


def main():
    run, is_right = Runner(__doc__), True
    of_secr = {"NUTS": sampler(1000, augment=M, sampler="nuts"), "Gibbs": sampler(10_000, augment=M, sampler="gibbs")}
    of_two = {"NUTS": sampler(1000), "Gibbs": sampler(30_000, sampler="gibbs"), "planted error": planted}
    studies = {
        "two_sample": (two_samples, of_two, 1000),
        "secr": (secr_survey, of_secr, 3000),
        "independence": (secr_survey, {"independence": sampler(300, augment=M, sampler="independence")}, 150),
        "two_camera": (flight, {"NUTS": sampler(400, tune=150)}, 500),
    }
    for name, (simulate, samplers, replicates) in studies.items():
        result = run(f"calibration_{name}", bs.Study(simulate, samplers), replicates)
        print(table := result.calibration())
        run.keep(f"ranks_{name}", result.plot_ranks())
        passed = table["uniform"].groupby("estimator").all()
        is_right &= all(passed == (passed.index != "planted error"))
    print("Every sampler passed, and the planted error was found." if is_right else "MISS")
    return 0 if is_right else 1


if __name__ == "__main__":
    sys.exit(main())
