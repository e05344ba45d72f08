"""Unknown identities: simulation-based calibration, and what association is worth on the minke layout."""

import sys
from functools import partial

import numpy as np
from running import Runner

import bayes_secr as bs
from bayes_secr.secr.simulation.calls import misassociate

THINNING = 15
CAMERAS = bs.detector_grid(4, 4, 30)
MICROPHONES = bs.detector_grid(3, 2, 10)
# The recording is long beside the 0.07 s that sound takes to cross the array, as the model ignores its ends.
FROG_TIMES = {"use": ["toa"], "sound_speed": 330, "duration": "4 s"}
MINKE = {"per": "10000 km2", "use": ["toa"], "sound_speed": 1.5, "duration": "1 h"}
MINKE_DENSITY = 175 / 3.7283
MINKE_PRIORS = {"sigma": "Uniform(1, 50)", "sd_toa": "LogNormal(-0.7, 1)"}
SHOWN = ["relative_bias", "relative_bias_mcse", "sd", "mean_se", "coverage", "fitted", "warned"]


def truth_of(survey, density, parameters):
    return parameters | {"D_expected": density, "n_detected": survey.truth["n_detected"]}


def photographs(random_seed):
    rng = np.random.default_rng(random_seed)
    mask = bs.Mask.around(CAMERAS[["x", "y"]], 70, 10)
    priors = {"D": "LogNormal(1.8, 0.3)", "lambda0": "LogNormal(-1.2, 0.3)", "sigma": "Uniform(15, 25)"}
    density = rng.lognormal(1.8, 0.3)
    parameters = {"lambda0": rng.lognormal(-1.2, 0.3), "sigma": rng.uniform(15, 25)}
    options = {"detection": "hazard_halfnormal", "detector": "count", "occasions": 4}
    known = bs.simulate_survey(CAMERAS, parameters, mask, density=density, random_seed=rng, **options)
    survey = bs.hide_identities(known, 1 / 3, random_seed=rng)
    return bs.PartialSECR(survey, mask, "hazard_halfnormal", priors=priors), truth_of(survey, density, parameters)


def calls(random_seed):
    rng = np.random.default_rng(random_seed)
    mask = bs.Mask.around(MICROPHONES[["x", "y"]], 28, 3)
    priors = {
        "D": "LogNormal(12, 0.3)",
        "g0": "Beta(12, 5)",
        "sigma": "Uniform(6, 10)",
        "sd_toa": "LogNormal(-5.3, 0.25)",
    }
    density = rng.lognormal(12, 0.3)
    parameters = {"g0": rng.beta(12, 5), "sigma": rng.uniform(6, 10), "sd_toa": rng.lognormal(-5.3, 0.25)}
    known = bs.simulate_survey(MICROPHONES, parameters, mask, density=density, random_seed=rng, **FROG_TIMES)
    survey = bs.hide_identities(known, random_seed=rng)
    return bs.PartialSECR(survey, mask, priors=priors, **FROG_TIMES), truth_of(survey, density, parameters)


def thinned_posterior(model, random_seed):
    idata = model.sample(100 * THINNING, 1, random_seed=random_seed, tune=200, progressbar=False)
    return idata.isel(draw=slice(None, None, THINNING), missing_dims="ignore")


def minke_calls(random_seed):
    mask = bs.minke_mask()
    parameters = {"g0": 1, "sigma": 20, "sd_toa": 1.0}
    options = {"density": MINKE_DENSITY, "length_unit": "km", "random_seed": random_seed}
    return (bs.simulate_survey(bs.minke_hydrophones(), parameters, mask, **options, **MINKE), mask), {
        "D": MINKE_DENSITY
    }


def associated(data, random_seed, split_rate=0.0, merge_rate=0.0):
    survey, mask = data
    survey = misassociate(survey, split_rate, merge_rate, np.random.default_rng(random_seed))
    return bs.SECR(survey, mask, fixed={"g0": 1}, **MINKE).fit()


def unassociated(data, random_seed):
    survey, mask = data
    survey = bs.hide_identities(survey, random_seed=random_seed)
    model = bs.PartialSECR(survey, mask, fixed={"g0": 1}, priors=MINKE_PRIORS, **MINKE)
    idata = model.sample(400, 1, random_seed=random_seed, tune=150, progressbar=False)
    return bs.summary(idata, ["D_expected"]).rename(index={"D_expected": "D"})


def main():
    run, is_right = Runner(__doc__), True
    for name, simulate, replicates in [("photographs", photographs, 250), ("calls", calls, 100)]:
        if run.wants(name):
            study = bs.Study(simulate, {"groupings": thinned_posterior})
            result = run(f"partial_calibration_{name}", study, replicates)
            print(table := result.calibration())
            run.keep(f"ranks_partial_{name}", result.plot_ranks())
            is_right &= table["uniform"].all()
    if run.wants("minke"):
        estimators = {
            "true association": associated,
            "20% split": partial(associated, split_rate=0.2),
            "20% merged": partial(associated, merge_rate=0.2),
            "no association": unassociated,
        }
        print(run("partial_minke", bs.Study(minke_calls, estimators), 50).summary("D")[SHOWN].round(3))
    print("No calibration failed." if is_right else "MISS")
    return 0 if is_right else 1


if __name__ == "__main__":
    sys.exit(main())
