"""Warm fits of searches and telemetry beside the seconds that secr took, and the fit and posterior along a river.

Each fit's time covers reading the files, the fit, its checks of the mask and its summary. A fit uses one core, and is
timed in CPU seconds, so that other work on the machine matters less. Two simulated searches show the cost of size.
"""

import json
import sys
import time
import warnings

import numpy as np
import shapely
from timing import SHARED, print_machine, report, timed

import bayes_secr as bs


def case_model(case):
    files = {key: SHARED / path for key, path in case["survey"].items() if key in ("captures", "detectors", "fixes")}
    return bs.SECR(bs.read_survey(**case["survey"] | files), bs.read_mask(SHARED / case["mask"]), **case["model"])


def fit_seconds(case):
    start = time.process_time()
    case_model(case).fit(**case["fit"]).summary()
    return time.process_time() - start


def many_plots():
    return [shapely.box(x, y, x + 50, y + 50) for x in range(0, 2000, 100) for y in range(0, 2000, 100)]


def long_tracks():
    x = np.linspace(0, 4000, 5000)
    return [shapely.LineString(np.column_stack([x, y + 80 * np.sin(x / 150)])) for y in range(0, 5000, 500)]


def time_large_search(label, shapes, detector):
    """Fit a simulated search with the mask that the model chooses."""
    west, south, east, north = shapely.total_bounds(shapes)
    habitat = bs.Mask.rectangle((west - 200, east + 200), (south - 200, north + 200), 25)
    options = {"density": 0.5, "detector": detector, "occasions": 3, "random_seed": 1}
    survey = bs.simulate_survey(shapes, {"lambda0": 1, "sigma": 40}, habitat, **options)
    start = time.process_time()
    bs.SECR(survey).fit().summary()
    print(f"     simulated, {label}: {len(survey.sessions[0].animals)} animals, {time.process_time() - start:.0f} s")


def main():
    warnings.simplefilter("ignore")
    print_machine()
    cases = [case for file in sorted((SHARED / "reference").rglob("*.json")) for case in json.loads(file.read_text())]
    cases = [case for case in cases if case["part"] == "search"]
    ours = 0.0
    theirs = 0.0
    for case in (case for case in cases if "peer_seconds" in case):
        seconds = min(fit_seconds(case) for _ in range(3))
        print(f"     {case['name']}: {seconds:.3f} s, secr {case['peer_seconds']} s", flush=True)
        ours += seconds
        theirs += case["peer_seconds"]
    met = report("times faster in all", theirs / ours, 50)

    (river,) = (case for case in cases if case["model"].get("distance") == "least_cost")
    met &= report("the river's fit, seconds", min(fit_seconds(river) for _ in range(2)), 5, at_least=False)
    start = time.process_time()
    idata, seconds = timed(lambda: case_model(river).sample(random_seed=1, progressbar=False))
    print(f"     its posterior took {time.process_time() - start:.0f} CPU seconds")
    effective = bs.summary(idata).loc[list(river["expect"]["estimates"]), "ess_bulk"].min()
    met &= report("its posterior, fewest effective draws", effective, 400)
    met &= report("its posterior, seconds", seconds, 120, at_least=False)

    time_large_search("400 plots in 4 km2", many_plots(), "polygon")
    time_large_search("tracks with 50,000 vertices in 20 km2", long_tracks(), "transect")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
