"""Warm fits of searches and telemetry beside the seconds that secr took, and the fit and posterior along a river.

Each fit's time covers reading the files, the fit, its checks of the mask and its summary. A fit uses one core, and is
timed in CPU seconds, so that other work on the machine matters less.
"""

import json
import sys
import time
import warnings

from timing import SHARED, print_machine, report, timed

import bayes_secr as bs


def case_model(case):
    files = {key: SHARED / path for key, path in case["survey"].items() if key in ("captures", "detectors", "fixes")}
    return bs.SECR(bs.read_survey(**case["survey"] | files), bs.read_mask(SHARED / case["mask"]), **case["model"])


def fit_seconds(case):
    start = time.process_time()
    case_model(case).fit(**case["fit"]).summary()
    return time.process_time() - start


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
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
