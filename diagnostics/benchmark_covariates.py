"""Effective draws of D a CPU second from a default `sample()` with covariates, here and at an earlier commit, in one run.

Each time covers the fit that starts the sampler, the warm-up and drawing N.
"""

import argparse
import sys
import time

from benchmark_release import QUIET, ROOT, checkout, reference_cases, worker
from timing import print_machine, report

CASES = ("blackbear known classes", "deermouse by occasion")


def measure(name, chains):
    """The effective draws of D, and the CPU seconds of all threads."""
    from benchmark_reference import case_model

    import bayes_secr as bs

    (case,) = reference_cases("secr.json", name)
    bs.summary(case_model(case).sample(10, 1, tune=10, **QUIET))  # Loads the compiled code and the libraries.
    model = case_model(case)
    start = time.process_time()
    idata = model.sample(chains=chains, **QUIET)
    seconds = time.process_time() - start
    return bs.summary(idata).loc["D", "ess_bulk"], seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="82fd2e7")
    parser.add_argument("--old-chains", type=int, default=4, help="fewer save time, and each does the same work")
    options = parser.parse_args()
    print_machine()
    met = True
    with worker(checkout(options.commit)) as before, worker(ROOT) as now:
        for name in CASES:
            rates = []
            for label, side, chains in (("then", before, options.old_chains), ("now", now, 4)):
                effective, seconds = side.submit(measure, name, chains).result()
                rates.append(effective / seconds)
                print(f"     {label}: {effective:,.0f} effective draws in {seconds:.1f} s", flush=True)
            met &= report(f"{name}, times the effective draws a second", rates[1] / rates[0], 5)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
