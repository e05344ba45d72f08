"""PyMC's own samplers, on either graph of a SECR model, reach the posterior that `sample()` gives.

The tests show by exact sums that the densities agree. This shows that PyMC can also explore them, on simulated data.
The survey is tiny, so `sample()` warns of its mask and priors. Both graphs share those.
"""

import argparse
import sys

import numpy as np
import pandas as pd
import pymc as pm

import bayes_secr as bs

M = 40
MOST_ERRORS = 4.5
DETECTORS = bs.detector_grid(3, 2, 30)
PRIORS = {"sigma": "Uniform(8, 45)", "g0": "Beta(4, 4)"}


def models():
    """A basic model, whose locations are continuous, and one with every kind of formula."""
    fine, coarse = (bs.Mask.rectangle((-45, 105), (-45, 75), spacing) for spacing in (3, 30))
    survey = bs.simulate_survey(DETECTORS, {"g0": 0.5, "sigma": 22}, fine, n_animals=14, occasions=3, random_seed=3)
    formulas = {"g0": "b + h2", "D": "x"}
    slopes = {"g0.b": "Normal(0, 1)", "g0.h2[2]": "HalfNormal(1)", "D.x": "Normal(0, 0.3)"}
    return {
        "basic": bs.SECR(survey, fine, priors=PRIORS),
        "formulas": bs.SECR(survey, coarse, formulas=formulas, priors=PRIORS | slopes),
    }


def compare(model, draws, cores):
    """Each graph's posterior means, and their distances from those of `sample()` in Monte Carlo errors."""
    options = {"chains": 2, "cores": cores, "random_seed": 1, "progressbar": False}
    names = ["N", *(item.name for item in model.bayesian(M).coefficients)]
    expected = bs.summary(model.sample(4000, augment=M, **options)).loc[names]
    columns = {"sample()": expected["mean"]}
    for form in ("augmented", "marginal"):
        with model.to_pymc(form, M):
            idata = pm.sample(draws, tune=500, compute_convergence_checks=False, **options)
        if form == "marginal":
            idata = model.recover(idata, random_seed=1)
        found = bs.summary(idata.posterior.to_dataset()[names]).loc[names]
        columns[form] = found["mean"]
        columns[f"{form} errors"] = (found["mean"] - expected["mean"]) / np.hypot(found["mcse"], expected["mcse"])
    return pd.DataFrame(columns)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000, help="in each of PyMC's two chains")
    parser.add_argument("--cores", type=int, default=4)
    options = parser.parse_args()
    worst = 0.0
    for name, model in models().items():
        table = compare(model, options.draws, options.cores)
        print(f"\n{name}\n{table.round(3).to_string()}", flush=True)
        worst = max(worst, table.filter(like="errors").abs().max(axis=None))
    print(f"\nThe largest difference is {worst:.1f} Monte Carlo errors, and {MOST_ERRORS} are allowed.")
    return 0 if worst < MOST_ERRORS else 1


if __name__ == "__main__":
    sys.exit(main())
