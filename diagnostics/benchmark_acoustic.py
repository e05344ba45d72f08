"""Warm fits of the acoustic reference cases, and the bowhead whales' posterior."""

import json
import sys
import warnings

from benchmark_reference import case_model, fit_case
from timing import SHARED, best_of, print_machine, report, timed

import bayes_secr as bs


def main():
    warnings.simplefilter("ignore")
    print_machine()
    cases = json.loads((SHARED / "reference" / "acoustic.json").read_text())
    met = [
        report(f"{case['name']}, seconds", best_of(3, lambda case=case: fit_case(case)), 1.2, False) for case in cases
    ]
    bs.SECR(bs.simulate_minke(random_seed=1)).sample(100, progressbar=False)  # loads the libraries
    model = case_model(next(case for case in cases if "bowhead" in case["name"]))
    idata, seconds = timed(lambda: model.sample(700, 2, tune=150, random_seed=1, progressbar=False))
    met += [
        report("Bowheads, effective draws of D", bs.summary(idata).loc["D", "ess_bulk"], 1000),
        report("in seconds", seconds, 60, False),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
