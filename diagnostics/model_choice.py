"""How often AICc, LOO and Bayes factors pick the detection function from which a whale survey was simulated."""

import sys
import warnings

import pandas as pd

import bayes_secr as bs

TRUTHS = {"halfnormal": {"sigma": 20}, "hazard_rate": {"sigma": 24, "z": 5}, "exponential": {"sigma": 16}}


def choices(truth, seed):
    hydrophones = bs.minke_hydrophones()
    mask = bs.Mask.around(hydrophones[["x", "y"]], 130, 8)
    options = {"density": 0.0047, "detection": truth, "length_unit": "km", "random_seed": seed}
    survey = bs.simulate_survey(hydrophones, {"g0": 1, **TRUTHS[truth]}, mask, **options)
    models = {name: bs.SECR(survey, mask, name, fixed={"g0": 1}) for name in TRUTHS}
    table = bs.compare(
        {name: model.sample(200, 2, tune=200, random_seed=seed, progressbar=False) for name, model in models.items()}
    )
    by_aicc = bs.compare({name: model.fit() for name, model in models.items()}).index[0]
    return {
        "AICc": by_aicc == truth,
        "LOO": table.index[0] == truth,
        "Bayes factor": table["probability"].idxmax() == truth,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 12
    print(f"Surveys, of {replicates}, in which the true function was chosen")
    print(
        pd.DataFrame(
            {truth: pd.DataFrame(choices(truth, seed) for seed in range(replicates)).sum() for truth in TRUTHS}
        ).T
    )
