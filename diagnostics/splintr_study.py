"""SPLINTR's bias and coverage with 8 and 30 transects, on another kind of survey, simplified, and by its posterior.

The studies, for --only, are sparse, full, other, simplified and posterior.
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


def cue_survey(rng):
    """Platforms that each notice cues at some rate, which falls with distance and more steeply for shy schools.

    Nothing here is a hazard-rate curve, and g0 is not logistic.
    """
    effort = bs.zigzag_effort(BAY, 8, 4.0, closing=0.2, spell=40, random_seed=rng)
    every = bs.simulate_transects(
        effort,
        BAY,
        2.0,
        lambda x, y: 0.05 + 0.1 * np.exp(-((x - 280) ** 2 + (y - 100) ** 2) / 20000),
        mean_size=2.5,
        scale=1e6,
        clusters={"share": 0.3, "spacing": 40, "spread": 3},
        random_seed=rng,
    )
    schools = every.sightings.merge(every.effort, on=["year", "segment"])
    size = schools["size"].to_numpy()
    weather = schools["sightability"].to_numpy(float) - 3
    reach = 0.5 * size**0.2 * np.exp(0.25 * weather + 0.3 * rng.normal(size=len(size)))
    cues = size**0.7 * np.exp(0.3 * weather - (schools["distance"].to_numpy() / reach) ** 1.5)
    a, b, c = rng.poisson(np.outer([0.45, 0.3, 0.3], cues)) > 0
    is_closing = (schools["mode"] == "closing").to_numpy()
    recorded = 1 + rng.binomial(size - 1, 0.75)
    seen_by = np.select([is_closing, a & b, a, b], ["", "AB", "A", "B"], "C")
    is_seen = a | c | (b & ~is_closing)
    sightings = every.sightings.assign(size=np.where(is_closing, size, recorded), seen_by=seen_by)[is_seen]
    true = rng.choice(size[is_seen], 80)
    experiments = pd.DataFrame({"recorded": 1 + rng.binomial(true - 1, 0.75), "true": true})
    return bs.Splintr(every.effort, sightings, experiments, BAY, 2.0), every.truth


def whale_survey(rng):
    survey = bs.simulate_whale_survey(rng, legs=12)
    return survey.splintr(knots=12), survey.truth


def by_fit(model, rng):
    return model.fit(progressbar=False).abundance()


def by_posterior(model, rng):
    posterior = model.sample(250, 1, random_seed=rng, progressbar=False, tune=150)["posterior"]
    rows = {name: np.quantile(posterior[f"N_{name}"], [0.5, 0.025, 0.975]) for name in ("schools", "animals")}
    return pd.DataFrame(rows, index=["estimate", "lower", "upper"]).T


def plain_study(title, simulate, estimate, count):
    rows = []
    for rng in np.random.default_rng(SEED).spawn(count):
        with warnings.catch_warnings(action="ignore"):
            model, truth = simulate(rng)
            table = estimate(model, rng)
        for name, row in table.iterrows():
            rows.append((name, row["estimate"] / truth[name] - 1, row["lower"] < truth[name] < row["upper"]))
    table = pd.DataFrame(rows, columns=["total", "error", "covered"]).groupby("total")
    print(f"\n{title}: {count} replicates")
    print(table.agg({"error": ["mean", "sem", "max"], "covered": "mean"}), flush=True)


def main():
    run = Runner(__doc__)
    met = []
    for name, legs, most_bias in (("sparse", 8, 10), ("full", 30, 5)):
        if run.wants(name):
            for (estimator, total), row in whale_study(run, name, legs, ["ml"], 200).iterrows():
                total = f"{total} by {estimator}"
                bias = 100 * abs(row["relative_bias"])
                met.append(report(f"Bias of {total} with {legs} transects, %", bias, most_bias, False))
                met.append(report(f"Coverage of {total} with {legs} transects, %", 100 * row["coverage"], 92))
    if run.wants("other"):
        plain_study("other", cue_survey, by_fit, replicates(run, 60))
    if run.wants("posterior"):
        plain_study("posterior", whale_survey, by_posterior, replicates(run, 40))
    if run.wants("simplified"):
        whale_study(run, "simplified", 30, ["certain_g0", "recorded_sizes"], 20)
        whale_study(run, "unshrunk", 8, ["unshrunk"], 100)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
