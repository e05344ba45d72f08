"""Random effects and Gaussian processes: the leopards' speed, calibration, and the error of a fitted surface."""

import resource
import sys
import warnings

import numpy as np
import pandas as pd
from running import Runner
from timing import report, timed

import bayes_secr as bs

SITES = 6
SMALL_GRID = bs.detector_grid(3, 3, 30)
SMALL_MASK = bs.Mask.around(SMALL_GRID[["x", "y"]], 70, 14)
PRIORS = {"D": "LogNormal(1.8, 0.3)", "D.sd_session": "HalfNormal(0.7)", "g0": "Beta(6, 14)"}
GRID = bs.detector_grid(9, 9, 40)
MASK = bs.Mask.around(GRID[["x", "y"]], 70, 15)
SURFACES = {"constant": None, "s(x, y, k=10)": "s(x, y, k=10)", "gp(x, y)": "gp(x, y)"}


def leopards():
    files = bs.example("leopards")

    def model():
        survey = bs.read_survey(files.captures, files.detectors, "count", occasions=1)
        formulas = {"D": "Domestic + (1|session)"}
        return bs.SECR(survey, 15_000, "hazard_halfnormal", formulas, session_covariates=files.sites)

    fit_seconds = timed(lambda: model().fit().summary())[1]
    idata, seconds = timed(lambda: model().sample(500, 2, random_seed=1, progressbar=False))
    table = bs.summary(idata, ["D.Domestic", "D.sd_session"])
    print(table, f"\nSampled by {idata.posterior.attrs['sampler']}")
    return [
        report("Leopards, seconds to fit", fit_seconds, 20, at_least=False),
        report("seconds to sample", seconds, 120, at_least=False),
        report("fewest effective draws", table["ess_bulk"].min(), 400),
        report("divergences", int(idata.sample_stats["diverging"].sum()), 0, at_least=False),
        report("peak memory in GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2, at_least=False),
    ]


def sites(random_seed):
    """A survey from the priors. D is the mean density over the sessions."""
    rng = np.random.default_rng(random_seed)
    truth = {"D_expected": rng.lognormal(1.8, 0.3), "D.sd_session": abs(rng.normal(0, 0.7)), "g0": rng.beta(6, 14)}
    relative = np.exp(rng.normal(0, truth["D.sd_session"], SITES))
    parameters = {"g0": truth["g0"], "sigma": 20}
    tables = []
    for site, density in enumerate(truth["D_expected"] * relative / relative.mean()):
        survey = bs.simulate_survey(SMALL_GRID, parameters, SMALL_MASK, density=density, occasions=3, random_seed=rng)
        empty = pd.DataFrame({"animal": ["NONE"], "occasion": 3, "detector": "0"})
        tables.append((survey.captures() if survey.n_animals else empty).assign(session=site + 1))
    survey = bs.read_survey(pd.concat(tables), SMALL_GRID, occasions=3)
    return bs.SECR(survey, SMALL_MASK, formulas={"D": "(1|session)"}, fixed={"sigma": 20}, priors=PRIORS), truth


def by_nuts(model, random_seed):
    return model.sample(300, 1, "nuts", tune=150, random_seed=random_seed)


def surface_errors(seed):
    """The truth is four round hills and hollows at random places, which is not the form of any model fitted."""
    rng = np.random.default_rng(seed)
    centres, heights = rng.uniform(0, 320, (4, 2)), np.array([1.5, 1.2, -1.2, 1.0])
    squares = np.sum((MASK.xy[:, None] - centres) ** 2, axis=2)
    density = 10 * np.exp(np.exp(-squares / (2 * 55**2)) @ heights)
    survey = bs.simulate_survey(GRID, {"g0": 0.3, "sigma": 20}, MASK, density=density, occasions=4, random_seed=rng)
    for name, formula in SURFACES.items():
        fit = bs.SECR(survey, MASK, formulas={"D": formula} if formula else None).fit()
        surface = fit.density_surface()
        error = np.sqrt(np.mean(np.log(surface["estimate"] / density) ** 2))
        covered = np.mean((surface["lower"] < density) & (density < surface["upper"]))
        yield {"model": name, "log error": error, "coverage": covered, "converged": fit.converged}


def main():
    warnings.simplefilter("ignore")
    run, met = Runner(__doc__), []
    if run.wants("leopards") and bs.has_example("leopards"):
        met += leopards()
    if run.wants("surface"):
        count = max(round(40 * run.options.share), 3)
        table = pd.DataFrame([row for seed in range(count) for row in surface_errors(seed)]).groupby("model")
        print(f"{count} simulated surveys\n", table.agg(["mean", "sem"]).round(3))
        means = table.mean()
        others = means["log error"].drop("gp(x, y)").min()
        met.append(
            report("The process's error over the best other", means.loc["gp(x, y)", "log error"] / others, 1, False)
        )
        met.append(report("The coverage of its bands", means.loc["gp(x, y)", "coverage"], 0.9))
    if run.wants("calibration"):
        result = run("calibration_sites", bs.Study(sites, {"NUTS": by_nuts}), 200)
        print(table := result.calibration())
        run.keep("ranks_sites", result.plot_ranks())
        met.append(table["uniform"].all())
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
