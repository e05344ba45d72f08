"""Warm two-camera fits, from reading the file to standard errors, and how their cost grows with the transect."""

import sys
import warnings

from timing import SHARED, best_of, print_machine, report

import bayes_secr as bs

PLANE = {"half_width": 0.125, "lag": 248, "speed": 0.05144444, "dive_cycle": 110}


def seconds(detections, length, max_move):
    return best_of(5, lambda: bs.TwoCamera(detections, length, max_move=max_move, **PLANE).fit().summary())


def main():
    warnings.simplefilter("ignore")
    print_machine()
    truth = {"D": 6, "gamma": 0.8, "sigma": 0.0125}
    short, long = (
        seconds(bs.TwoCamera.simulate(truth, 1, length=km, **PLANE).flight.detections(), km, 1.0)
        for km in (1500, 15_000)
    )
    met = [report("Ten times the length, times the cost", long / short, 13, False)]
    for name, length, max_move, target in (
        (("porpoise", 1100, 1.875, 0.25), ("dense_cameras", 150, 1.0, 2)) if SHARED.exists() else ()
    ):
        met.append(
            report(
                f"{name}, milliseconds",
                1000 * seconds(SHARED / "data" / name / "detections.csv", length, max_move),
                1000 * target,
                False,
            )
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
