"""The two-camera paper's 36 scenarios and its long-lag study, LCE against CCR. With --out, its Figures 2 to 4."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from running import Runner

import bayes_secr as bs

PLANE = {"half_width": 0.125, "speed": 0.0514444, "dive_cycle": 110}
UNITS = {"D": "per km²", "lag": "s", "animal_speed": "m/s"}
ESTIMATORS = {"LCE": lambda model: model.fit(), "CCR": lambda model: model.fit("ccr", bootstrap=0)}
# The paper's Table 1, from 150 replicates, in the order of the scenarios below
PAPER = {
    "bias LCE": """
        -2.36 -2.33 -2.29 1.97 1.88 1.85 3.73 3.88 4.18 5.56 6.03 5.99
        -.69 -.66 -.67 .57 .68 .94 -.92 -.92 -.69 -.13 .01 .51
        .52 .51 .64 1.19 1.27 1.62 -1.24 -1.14 -.8 -.72 -.61 -.13
    """,
    "bias CCR": """
        -3.86 -3.78 -3.87 .87 .66 .59 2.7 2.8 3.22 4.33 4.64 4.53
        -1.51 -1.61 -1.81 -.29 -.3 -.18 -1.47 -1.55 -1.09 -.9 -.71 -.29
        -.16 -.46 -.42 .38 .41 .49 -1.74 -1.67 -1.2 -1.33 -1.17 -.66
    """,
    "CV LCE": """
        17.02 17.32 17.62 13.33 13.21 13.36 22.23 22.16 22.63 26.98 28.92 28.68
        13.47 13.6 13.68 10.07 10.16 10.21 7.31 7.35 7.79 7.72 7.78 8.08
        9.16 9.56 9.68 6.1 6.16 6.34 4.81 4.84 4.85 4.32 4.34 4.44
    """,
    "CV CCR": """
        17.29 17.59 17.91 13.45 13.35 13.55 22.41 22.34 22.91 27.33 29.2 28.79
        13.81 13.88 14.29 10.32 10.44 10.4 7.48 7.53 8 7.77 7.7 8.16
        9.48 9.97 10.54 6.36 6.35 6.55 4.99 5.07 5.12 4.48 4.49 4.63
    """,
    "cover LCE": """
        97 96 95 97 97 97 96 95 94 96 95 95
        95 95 97 99 97 99 97 97 96 97 95 95
        95 95 95 97 98 99 98 99 99 99 99 98
    """,
}
PAPER_LONG_LAG = {
    "bias LCE": [7.1, 3.2, 2],
    "bias CCR": [10.9, 3.5, 2.5],
    "CV LCE": [24.6, 20, 16],
    "CV CCR": [33.3, 23, 18],
}


def short_lag(random_seed, gamma, lag, animal_speed):
    truth = {"D": 1.24, "gamma": gamma, "sigma": animal_speed / 1000 * math.sqrt(math.pi / 2)}
    return bs.TwoCamera.simulate(truth, random_seed, length=1100, lag=lag, **PLANE)


def long_lag(random_seed, length):
    truth = {"D": 1.05, "gamma": 0.78, "sigma": 0.15 / math.sqrt(248 / 2)}
    return bs.TwoCamera.simulate(truth, random_seed, length=length, lag=248, **PLANE)


def beside(result, paper):
    """Percentages, ours and the paper's."""
    table = result.summary("D").droplevel("parameter").unstack("estimator")
    measures = {"bias": table["relative_bias"], "CV": table["sd"] / table["mean"], "cover": table["coverage"]}
    columns = {}
    for name, theirs in paper.items():
        measure, estimator = name.split()
        columns[name, "ours"] = 100 * measures[measure][estimator].to_numpy()
        columns[name, "paper"] = np.array(theirs.split() if isinstance(theirs, str) else theirs, dtype=float)
    estimates = result.dataset["estimate"].sel(parameter="D")
    columns["correlation", "ours"] = [row.to_pandas().corr().iloc[0, 1] for row in estimates]
    return pd.DataFrame(columns, table.index)


def figures(run, result, table):
    run.keep("figure_2", result.plot_estimates("D"))
    seen = 0.25 * 1100 * 1.24 * table.index.get_level_values("gamma").to_numpy()
    (third, bias), (fourth, (cv, excess)) = (
        plt.subplots(layout="constrained"),
        plt.subplots(1, 2, figsize=(9, 4), layout="constrained"),
    )
    for ax, name in ((bias, "bias"), (cv, "CV")):
        ax.plot(seen, table[f"{name} LCE", "ours"], "o", fillstyle="none", label="LCE")
        ax.plot(seen + 8, table[f"{name} CCR", "ours"], "x", label="CCR, moved right by 8")
        ax.set(ylabel=f"{name[0].upper()}{name[1:]} of D (%)")
        ax.legend(frameon=False)
    excess.plot(seen, 100 * (table["CV CCR", "ours"] / table["CV LCE", "ours"] - 1), "ko", fillstyle="none")
    excess.set(ylabel="CCR's CV above LCE's (%)")
    for ax in (bias, cv, excess):
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.set(xlabel="Expected detections by one camera")
    run.keep("figure_3", third)
    run.keep("figure_4", fourth)


def main():
    run, scenarios = (
        Runner(__doc__),
        {"gamma": [0.2, 0.5, 0.8], "lag": [10, 20, 50, 80], "animal_speed": [0.65, 0.95, 1.5]},
    )
    result = run("short_lags", bs.Study(short_lag, ESTIMATORS, scenarios, units=UNITS), 300)
    table = beside(result, PAPER)
    print(
        table.round(2),
        "Means over the three speeds",
        table.groupby(["gamma", "lag"]).mean().round(2),
        table.mean().round(2),
        sep="\n",
    )
    figures(run, result, table)
    result = run("long_lag", bs.Study(long_lag, ESTIMATORS, {"length": [1100, 2200, 3300]}), 500)
    lce, ccr = result.dataset["estimate"].sel(parameter="D", scenario=0).T
    print(
        beside(result, PAPER_LONG_LAG).round(2),
        result.summary("D")[["coverage", "without_interval", "failed"]],
        sep="\n",
    )
    print(
        f"The two differ by 18% or more in {float((abs(lce / ccr - 1) >= 0.18).mean()):.0%} of surveys (paper: about 18%)"
    )


if __name__ == "__main__":
    main()
