"""Table 3 of the whale-call paper: 175 calls, sigma = 20 km, by three variance estimators and by the posterior."""

import sys

import numpy as np
import pandas as pd
from running import Runner
from timing import report, timed

import bayes_secr as bs

# Mean, SD, mean SE and coverage, each from the paper's 100 replicates
PAPER = {
    ("full", "sigma"): (20.11, 1.84, 1.95, 0.96),
    ("bayes", "sigma"): (20.34, 1.89, 2.00, 0.96),
    ("full", "D"): (47.28, 8.87, 10.00, 0.99),
    ("conditional, fixed N", "D"): (47.28, 8.87, 9.27, 0.95),
    ("conditional, random N", "D"): (47.28, 8.87, 9.29, 0.94),
    ("bayes", "D"): (48.00, 9.13, 9.29, 0.95),
}


def model(survey):
    return bs.SECR(survey, bs.minke_mask(), fixed={"g0": 1}, priors={"sigma": "Uniform(1, 50)"}, per="10000 km2")


LIKELIHOOD = {
    "full": lambda survey: model(survey).fit(),
    "conditional, fixed N": lambda survey: model(survey).fit("conditional").summary("fixed_n"),
    "conditional, random N": lambda survey: model(survey).fit("conditional"),
}
BAYES = {"bayes": lambda survey, random_seed: model(survey).sample(2500, 4, augment=407, random_seed=random_seed)}


def main():
    run = Runner(__doc__)
    results = [
        run("likelihood", bs.Study(bs.simulate_minke, LIKELIHOOD), 1000),
        run("bayes", bs.Study(bs.simulate_minke, BAYES), 300),
    ]
    ours, rows = pd.concat([result.summary() for result in results]), {}
    for key, paper in PAPER.items():
        row = ours.loc[key]
        for (name, error), theirs in zip(
            {"mean": "bias", "sd": "sd", "mean_se": "mean_se", "coverage": "coverage"}.items(), paper, strict=True
        ):
            # The paper's Monte Carlo error is taken to be what ours would be with 100 replicates.
            joint = row[f"{error}_mcse"] * np.sqrt(1 + row["fitted"] / 100)
            rows[*key, name] = {
                "ours": row[name],
                "mcse": row[f"{error}_mcse"],
                "paper": theirs,
                "z": (row[name] - theirs) / joint,
            }
    print(pd.DataFrame(rows).T.round(3))
    surveys = [bs.simulate_minke(random_seed=seed) for seed in range(1000)]
    print(
        f"Calls heard {np.mean([s.n_animals for s in surveys]):.1f} (paper 49.8), "
        f"detections {np.mean([s.n_detections for s in surveys]):.1f} (187.2)"
    )
    seconds = timed(lambda: bs.Study(bs.simulate_minke, LIKELIHOOD | BAYES).run(100, 2))[1]
    return 0 if report("The paper's 100 replicates, both methods, seconds", seconds, 300, False) else 1


if __name__ == "__main__":
    sys.exit(main())
