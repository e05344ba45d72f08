"""SPLINTR's bias and coverage, and what is lost by assuming g0 = 1, by trusting recorded sizes, or with few transects."""

import sys

from running import Runner
from timing import report

import bayes_secr as bs


def main():
    run = Runner(__doc__)
    print(result := run("splintr", bs.Study.of("splintr", estimators=["ml", "certain_g0", "recorded_sizes"]), 100))
    print(run("splintr_sparse", bs.Study.of("splintr", {"legs": [8, 16]}), 100))
    met = []
    for name, row in result.summary().loc["ml"].iterrows():
        met += [
            report(f"Bias of {name}, %", 100 * abs(row["relative_bias"]), 5, False),
            report(f"Coverage of {name}, %", 100 * row["coverage"], 88),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
