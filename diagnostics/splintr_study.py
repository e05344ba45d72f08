"""SPLINTR's bias and coverage with 8 and 30 transects, on another kind of survey, and under two simplifications.

The studies, for --only, are sparse, full, other and simplified.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from running import Runner
from timing import report

import bayes_secr as bs

SEED = 2
BAY = [[0, 0], [400, 0], [460, 150], [380, 260], [0, 220]]


def replicates(run, usual):
    return max(round(usual * run.options.share), 3)


def whale_study(run, name, legs, estimators, usual):
    options = run.options
    study = bs.Study.of("splintr", {"legs": legs}, estimators=estimators)
    checkpoint = options.out and options.out / f"splintr_{name}.jsonl"
    count = replicates(run, usual)
    result = study.run(count, SEED, client=options.scheduler, checkpoint=checkpoint)
    print(f"\n{name}: {count} replicates, {len(result.failures())} failures\n{result.summary()}", flush=True)
    return result.summary()


def other_survey(rng):
    """Two platforms, a wider curve, and detection that depends more on the weather than on size."""
    return bs.simulate_transects(
        bs.zigzag_effort(BAY, 10, 4.0, closing=0.2, spell=40, random_seed=rng),
        BAY,
        2.0,
        lambda x, y: 0.04 + 0.08 * np.exp(-((x - 280) ** 2 + (y - 100) ** 2) / 20000),
        mean_size=2.5,
        g0=(0.45, 0.35),
        scale=0.8,
        shape=3.5,
        size_effect=0.4,
        sightability_effect=0.7,
        heterogeneity=0.2,
        counted=0.8,
        experiments=80,
        clusters={"share": 0.3, "spacing": 40, "spread": 3},
        random_seed=rng,
    )


def other_study(count):
    rows = []
    for rng in np.random.default_rng(SEED).spawn(count):
        survey = other_survey(rng)
        with warnings.catch_warnings(action="ignore", category=bs.SurveyWarning):
            fit = survey.splintr(shrink=True).fit(progressbar=False)
        for name, row in fit.abundance().iterrows():
            truth = survey.truth[name]
            is_covered = row["lower"] < truth < row["upper"]
            rows.append((name, row["estimate"] / truth - 1, is_covered, bool(fit.warnings)))
    table = pd.DataFrame(rows, columns=["total", "error", "covered", "warned"]).groupby("total")
    print(f"\nother: {count} replicates")
    print(table.agg({"error": ["mean", "sem", "max"], "covered": "mean", "warned": "mean"}), flush=True)


def main():
    run = Runner(__doc__)
    met = []
    for name, legs, most_bias in (("sparse", 8, 10), ("full", 30, 5)):
        if run.wants(name):
            for (estimator, total), row in whale_study(run, name, legs, ["ml", "shrunk"], 200).iterrows():
                total = f"{total} by {estimator}"
                bias = 100 * abs(row["relative_bias"])
                met.append(report(f"Bias of {total} with {legs} transects, %", bias, most_bias, False))
                met.append(report(f"Coverage of {total} with {legs} transects, %", 100 * row["coverage"], 92))
    if run.wants("other"):
        other_study(replicates(run, 40))
    if run.wants("simplified"):
        whale_study(run, "simplified", 30, ["certain_g0", "recorded_sizes"], 20)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
