"""Unknown identities: the time for 400 effective draws of density, and how a sweep's cost grows with a recording.

Give any of "photographs", "calls" and "frogs" to run only those.
"""

import sys
import time
import warnings

import arviz as az
import numpy as np
import pandas as pd
from timing import SHARED, print_machine, report, timed

import bayes_secr as bs


def effective_draws(model, target):
    """Sample with the defaults, and report the time for each 400 effective draws. Gives the mean of D too."""
    model.sample(2, 1, tune=0, random_seed=1, progressbar=False)  # This loads the compiled code.
    idata, seconds = timed(lambda: model.sample(random_seed=1, progressbar=False))
    size = float(az.ess(idata, var_names=["D"])["D"])
    mean = float(idata["posterior"]["D"].mean())
    print(f"     D {mean:.4g}: {size:.0f} effective draws in {seconds:.1f} s")
    return report("seconds for 400 effective draws", 400 * seconds / size, target, at_least=False), mean


def camera_survey(density, lambda0):
    cameras = bs.detector_grid(8, 8, 40)
    options = {"detection": "hazard_halfnormal", "detector": "count", "occasions": 5}
    captures = bs.simulate_survey(
        cameras, {"lambda0": lambda0, "sigma": 25}, density=density, random_seed=1, **options
    ).captures()
    captures.loc[np.random.default_rng(1).random(len(captures)) < 2 / 3, "animal"] = None
    print(f"     simulated: {captures['animal'].isna().sum()} of {len(captures)} photographs are unidentified")
    survey = bs.read_survey(captures, cameras, "count", unidentified=True)
    return effective_draws(bs.PartialSECR(survey, detection="hazard_halfnormal"), 30)[0]


def photographs():
    """Identities are harder to infer where more animals are each photographed less often."""
    return camera_survey(7, 0.36) & camera_survey(13.5, 0.22)


def seconds_a_sweep(length):
    """CPU time, for a simulated recording of some seconds."""
    microphones = bs.detector_grid(3, 2, 8)
    mask = bs.Mask.rectangle(x=(-40, 56), y=(-40, 48), spacing=3)
    options = {"use": ["toa"], "sound_speed": 330, "duration": f"{length} s"}
    values = {"g0": 0.9, "sigma": 10, "sd_toa": 0.002}
    captures = bs.simulate_survey(microphones, values, mask, density=100_000, random_seed=1, **options).captures()
    survey = bs.read_survey(captures.drop(columns="animal"), microphones, unidentified=True)
    model = bs.PartialSECR(survey, mask, **options)
    model.sample(1, 1, tune=0, random_seed=1, progressbar=False)
    start = time.process_time()
    model.sample(60, 1, tune=40, random_seed=1, progressbar=False)
    seconds = (time.process_time() - start) / 100
    print(f"     simulated: {length} s, {survey.n_detections} detections, {1000 * seconds:.1f} ms a sweep")
    return seconds


def calls():
    short, long = map(seconds_a_sweep, (25, 200))
    return report("8 times the recording, times the time", long / short, 10, at_least=False)


def frogs():
    folder = SHARED / "data" / "lightfooti"
    options = {"detection": "signal", "cutoff": 130, "use": ["toa"], "sound_speed": 330, "duration": "25 s"}
    captures = pd.read_csv(folder / "calls.csv")
    known = bs.SECR(bs.read_survey(captures, folder / "detectors.csv"), folder / "mask.csv", **options).fit()
    survey = bs.read_survey(captures.drop(columns="call"), folder / "detectors.csv", unidentified=True)
    is_quick, mean = effective_draws(bs.PartialSECR(survey, folder / "mask.csv", **options), 120)
    gap = 100 * abs(mean / known.summary().loc["D", "estimate"] - 1)
    return is_quick & report("percent from the fit with calls", gap, 20, at_least=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_machine()
    parts = {part.__name__: part for part in (photographs, calls, frogs)}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(met))
