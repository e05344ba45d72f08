"""Simulated whale surveys: what each acoustic option corrects, and what arrival times add."""

import sys
import warnings

import numpy as np
import pandas as pd

import bayes_secr as bs

HYDROPHONES, MASK = bs.minke_hydrophones(), bs.minke_mask(spacing=6)
CURVE = {"g0": 1, "sigma": 20}
ISLAND = [[26, -15], [46, -15], [46, 65], [26, 65]]


def row(fit, truth):
    estimate, _, lower, upper = fit.iloc[-1] if isinstance(fit, pd.DataFrame) else fit.summary().loc["D"]
    return {
        "bias %": 100 * (estimate / truth - 1),
        "coverage": lower < truth < upper,
        "width %": 100 * (upper - lower) / truth,
    }


def with_and_without(seed, parameters, shared, option, detectors=HYDROPHONES, mask=MASK, density=0.01, fixed=()):
    survey = bs.simulate_survey(
        detectors, parameters, mask, density=density, length_unit="km", random_seed=seed, **shared, **option
    )
    known = {name: parameters[name] for name in fixed}
    return {
        "with": row(bs.SECR(survey, mask, fixed=known, **shared, **option).fit(), density),
        "without": row(bs.SECR(survey, mask, fixed=known, **shared).fit(), density),
    }


def depth(seed):
    """A small array on a sea floor 4 km down, under callers near the surface."""
    detectors = bs.detector_grid(4, 4, 3)
    mask, option = (
        bs.Mask.around(detectors[["x", "y"]], 14, 0.8),
        {"source_depth": [0.1, 0.5, 1.0], "detector_depth": 4},
    )
    return with_and_without(seed, {"g0": 1, "sigma": 3}, {}, option, detectors, mask, 1.0, ["g0"])


def islands(seed):
    return with_and_without(seed, CURVE, {}, {"islands": ISLAND}, fixed=["g0"])


def varying_source(seed):
    parameters = {"source": 125, "loss": 25, "sd_signal": 3, "sd_source": 3}
    mask = bs.Mask.around(HYDROPHONES[["x", "y"]], 70, 5)
    return with_and_without(
        seed, parameters, {"detection": "signal_log", "cutoff": 95}, {"varying": "source"}, mask=mask, density=0.02
    )


def call_rate(seed):
    """Animals that call six times an hour from one place. Without the simulation, calls are taken to be independent."""
    options = {"density": 0.005, "call_rate": 6, "duration": 1, "length_unit": "km", "random_seed": seed}
    mask = bs.minke_mask(spacing=10)
    fit = bs.SECR(bs.simulate_survey(HYDROPHONES, CURVE, mask, **options), mask, fixed={"g0": 1}, duration=1).fit()
    return {
        "with": row(fit.animal_density(6, 0, replicates=50, random_seed=seed), 0.005),
        "without": row(fit.animal_density(6, 0), 0.005),
    }


def arrival_times(seed):
    option = {"use": ["toa"], "sound_speed": 1.5}
    return with_and_without(
        seed, CURVE | {"sd_toa": 1}, {}, option, mask=bs.minke_mask(spacing=2), density=0.0047, fixed=["g0"]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    for study in (depth, islands, varying_source, call_rate, arrival_times):
        results = [study(seed) for seed in range(replicates)]
        for model in ("with", "without"):
            values = pd.DataFrame([result[model] for result in results])
            error = values["bias %"].std() / np.sqrt(replicates)
            print(
                f"{study.__name__}, {model}:",
                *(f"{name} {value:.2f};" for name, value in values.mean().items()),
                f"mcse of bias {error:.1f}",
                flush=True,
            )
