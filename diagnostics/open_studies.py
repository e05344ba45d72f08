"""Open populations: simulation-based calibration, and the bias in survival from ignoring movement."""

import sys
from functools import partial

import numpy as np
from running import Runner

import bayes_secr as bs
from bayes_secr.open.recipe import OpenRecipe

DETECTORS = bs.detector_grid(4, 4, 30)
MASK = bs.Mask.around(DETECTORS[["x", "y"]], 90, 14)
PRIORS = {
    "D_super": "LogNormal(2.6, 0.2)",
    "phi": "Beta(7, 3)",
    "move": "LogNormal(3.4, 0.25)",
    "g0": "Beta(6, 14)",
    "sigma": "Uniform(20, 30)",
}
INTERVALS = [1.0, 0.5, 1.5]
GRID = {"columns": 6, "rows": 6, "spacing": 30, "buffer": 250, "occasions": 5, "sessions": 5}
POPULATION = {"D": 10, "g0": 0.2, "sigma": 20, "phi": 0.7, "growth": 1.0}


def survey_from_prior(recruitment, random_seed):
    rng = np.random.default_rng(random_seed)
    while True:  # The posterior gives no weight to growth below phi, so the prior is cut there too.
        parameters = {"phi": rng.beta(7, 3)} | ({"growth": rng.lognormal(0, 0.2)} if recruitment == "growth" else {})
        if parameters.get("growth", 1) >= parameters["phi"]:
            break
    parameters |= {"move": rng.lognormal(3.4, 0.25), "g0": rng.beta(6, 14), "sigma": rng.uniform(20, 30)}
    truth = parameters | {"D_super": rng.lognormal(2.6, 0.2)}
    priors = PRIORS | {"growth": "LogNormal(0, 0.2)"}
    entry = None
    if recruitment == "free":
        priors = PRIORS
        entry = rng.dirichlet(np.ones(len(INTERVALS) + 1))
        truth |= {f"entry_chance[{j + 1}]": entry[j] / entry[j:].sum() for j in range(len(INTERVALS))}
    survey = bs.simulate_open_survey(
        DETECTORS,
        parameters,
        MASK,
        sessions=len(INTERVALS) + 1,
        n_animals=rng.poisson(truth["D_super"] * MASK.area / 10_000),
        intervals=INTERVALS,
        entry=entry,
        occasions=3,
        death_rate=0.02,
        random_seed=rng,
    )
    return bs.OpenSECR(survey, MASK, "halfnormal", recruitment, "normal", INTERVALS, priors=priors), truth


def posterior(model, random_seed):
    return model.sample(300, 1, random_seed=random_seed, progressbar=False)


def moving_population(random_seed, move):
    recipe = OpenRecipe()
    return recipe.simulate(random_seed, **{**recipe.settings(), **GRID, **POPULATION, "move": move})


def main():
    run, is_right = Runner(__doc__), True
    for recruitment, replicates in {"growth": 120, "free": 120}.items():
        if run.wants(recruitment):
            study = bs.Study(partial(survey_from_prior, recruitment), {"auto": posterior})
            result = run(f"open_calibration_{recruitment}", study, replicates)
            print(table := result.calibration())
            run.keep(f"ranks_open_{recruitment}", result.plot_ranks())
            is_right &= table["uniform"].all()
    if run.wants("movement"):
        estimators = {name: OpenRecipe().estimators()[name] for name in ("ml", "ml_static")}
        result = run("open_movement", bs.Study(moving_population, estimators, {"move": [30, 60]}), 30)
        print(result.summary()[["mean", "relative_bias", "relative_bias_mcse", "coverage", "fitted", "warned"]])
    print("No calibration failed." if is_right else "MISS")
    return 0 if is_right else 1


if __name__ == "__main__":
    sys.exit(main())
