"""Large surveys: the wolverines, and how cost grows with area. Each measurement has a process of its own."""

import multiprocessing
import resource
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor

from timing import SHARED, best_of, print_machine, report, timed

import bayes_secr as bs


def wolverines():
    folder = SHARED / "data" / "wolverine"

    def model():
        survey = bs.read_survey(folder / "captures.csv", folder / "detectors.csv", length_unit="km")
        return bs.SECR(survey, folder / "mask.csv", priors={"sigma": "Uniform(0, 50)", "g0": "Uniform(0, 1)"})

    bs.SECR(bs.simulate_minke(random_seed=1)).sample(progressbar=False)  # loads the libraries and kernels
    fit_seconds = timed(lambda: model().fit().summary())[1]
    idata, seconds = timed(lambda: model().sample(1500, 2, augment=874, random_seed=1, progressbar=False))
    rates = bs.summary(idata)["ess_bulk"] / seconds
    return fit_seconds, rates["N"], rates["sigma"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def cost(side):
    """Seconds and bytes for a fit to a square array, at a constant density of animals and detectors."""
    detectors = bs.detector_grid(side, side, 30)
    mask = bs.Mask.around(detectors[["x", "y"]], 100, 12)
    survey = bs.simulate_survey(detectors, {"g0": 0.2, "sigma": 22}, mask, density=3, occasions=4, random_seed=1)
    seconds = best_of(3, lambda: bs.SECR(survey, mask).fit())
    tracemalloc.start()
    bs.SECR(survey, mask).fit()
    print(f"     {side**2:,} detectors, {len(mask):,} cells, {survey.n_animals:,} animals: {seconds:.2f} s")
    return seconds, tracemalloc.get_traced_memory()[1]


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(function, *arguments).result()


def main():
    print_machine()
    small, large = apart(cost, 50), apart(cost, 158)
    met = [
        report(f"Ten times the area, times the {what}", large[i] / small[i], 13, False)
        for i, what in enumerate(["time", "memory"])
    ]
    if (SHARED / "data").exists():
        seconds, size_rate, sigma_rate, gigabytes = apart(wolverines)
        met += [
            report("Wolverines, seconds to read and fit", seconds, 10, False),
            report("Peak memory in GB", gigabytes, 1.5, False),
        ]
        met += [
            report(f"Effective draws of {name} a second", rate, 30)
            for name, rate in (("N", size_rate), ("sigma", sigma_rate))
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
