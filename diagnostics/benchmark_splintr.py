"""SPLINTR from reading the files to the totals with their errors: one year, and ten.

With `--release`, the fit and the posterior are timed against those of an earlier commit instead.
"""

import resource
import sys
import warnings

import pandas as pd
from benchmark_release import ROOT, checkout, worker
from timing import SHARED, print_machine, report, timed

FOLDER = SHARED / "data" / "whale_survey"


def model(years):
    import bayes_secr as bs  # A worker first chooses which commit this is.

    effort, sightings = (
        pd.concat([pd.read_csv(FOLDER / f"{name}.csv").assign(year=year) for year in range(years)])
        for name in ("effort", "sightings")
    )
    return bs.Splintr(effort, sightings, FOLDER / "experiments.csv", FOLDER / "boundary.csv", 1.5)


def fit_seconds():
    built = model(1)
    return timed(lambda: built.fit(progressbar=False).abundance())[1]


def effective_draws_a_second(draws):
    """Of the number of schools, with the default warm-up and cores. A first short run compiles what is needed."""
    import arviz as az

    built = model(1)
    built.sample(2, 1, tune=2, progressbar=False)
    idata, seconds = timed(lambda: built.sample(draws, 2, random_seed=1, progressbar=False))
    effective = float(az.ess(idata, var_names="N_schools")["N_schools"])
    print(f"{effective:.0f} effective draws in {seconds:.1f} s", flush=True)
    return effective / seconds


def against_release():
    with worker(checkout("82fd2e7")) as before, worker(ROOT) as now:
        # Turn about, so that a change in the machine's speed falls on both.
        turns = [[side.submit(fit_seconds).result() for side in (before, now)] for _ in range(7)]
        old_fit, new_fit = map(min, zip(*turns, strict=True))
        old_rate, new_rate = (side.submit(effective_draws_a_second, 500).result() for side in (before, now))
    fit_is_met = report(f"The fit, {old_fit:.2f} s then and {new_fit:.2f} s now: times faster", old_fit / new_fit, 2)
    return report("Effective draws a second, times as many", new_rate / old_rate, 8) and fit_is_met


def main():
    warnings.simplefilter("ignore")
    print_machine()
    if "--release" in sys.argv:
        return 0 if against_release() else 1
    seconds = [timed(lambda years=years: model(years).fit().abundance())[1] for years in (1, 10)]
    met = [
        report("One year, seconds", seconds[0], 60, False),
        report("Ten years, seconds", seconds[1], 360, False),
        report("Ten years, times one", seconds[1] / seconds[0], 15, False),
        report("Peak memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 4, False),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
