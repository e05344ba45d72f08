"""Warm maximum-likelihood fits of the reference cases, beside the seconds that secr took on this kind of machine.

Each time covers reading the files, the fit, its checks of the mask and its summary.
"""

import json
import sys
import warnings

from timing import SHARED, best_of, print_machine, report

import bayes_secr as bs


def case_model(case):
    files = {key: SHARED / case["survey"][key] for key in ("captures", "detectors")}
    return bs.SECR(bs.read_survey(**case["survey"] | files), bs.read_mask(SHARED / case["mask"]), **case["model"])


def fit_case(case):
    return case_model(case).fit(**case["fit"]).summary()


def main():
    warnings.simplefilter("ignore")
    print_machine()
    cases, met = json.loads((SHARED / "reference" / "secr.json").read_text()), True
    for part, target in (("core", 20), ("covariates", 50)):
        ours, theirs = [], []
        for case in (case for case in cases if case["part"] == part):
            ours.append(best_of(3, lambda case=case: fit_case(case)))
            theirs.append(case["secr_seconds"])
            print(f"     {case['name']}: {ours[-1]:.3f} s, secr {theirs[-1]} s")
        met &= report(f"{part} cases, times faster in all", sum(theirs) / sum(ours), target)
        if part == "covariates":
            met &= report("the least of them", min(peer / own for peer, own in zip(theirs, ours, strict=True)), 10)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
