"""SPLINTR from reading the files to the totals with their errors: one year, and ten. `--posterior` also times NUTS."""

import resource
import sys
import warnings

import pandas as pd
from timing import SHARED, print_machine, report, timed

import bayes_secr as bs

FOLDER = SHARED / "data" / "whale_survey"


def model(years):
    effort, sightings = (
        pd.concat([pd.read_csv(FOLDER / f"{name}.csv").assign(year=year) for year in range(years)])
        for name in ("effort", "sightings")
    )
    return bs.Splintr(effort, sightings, FOLDER / "experiments.csv", FOLDER / "boundary.csv", 1.5)


def main():
    warnings.simplefilter("ignore")
    print_machine()
    seconds = [timed(lambda years=years: model(years).fit().abundance())[1] for years in (1, 10)]
    met = [
        report("One year, seconds", seconds[0], 60, False),
        report("Ten years, seconds", seconds[1], 360, False),
        report("Ten years, times one", seconds[1] / seconds[0], 15, False),
        report("Peak memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 4, False),
    ]
    if "--posterior" in sys.argv:
        idata, spent = timed(lambda: model(1).sample(random_seed=1))
        print(f"The posterior took {spent:.0f} s", bs.summary(idata, ["N_schools", "N_animals"]), sep="\n")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
