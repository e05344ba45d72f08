"""Whale schools from a three-platform survey, by SPLINTR, with formulas like the paper's.

Usage: whale_transects.py [FOLDER], where the folder has effort.csv, sightings.csv, experiments.csv and boundary.csv, in
nautical miles. Without one, a survey is simulated, as the paper's own data are not public.
"""

import sys
from pathlib import Path

import bayes_secr as bs

if len(sys.argv) > 1:
    tables = [Path(sys.argv[1], f"{name}.csv") for name in ("effort", "sightings", "experiments", "boundary")]
else:
    print(survey := bs.simulate_whale_survey(random_seed=1))
    tables = [survey.effort, survey.sightings, survey.experiments, survey.boundary]

rising = "biv(size, sightability)"
formulas = {"g0": f"platform + {rising}", "scale_seen": rising, "size_bias": "sightability"}
model = bs.Splintr(*tables, truncation=1.5, formulas=formulas, size_classes=[1, 2, 3, 5, 10])
fit = model.fit()
print(model, fit.abundance().round(), sep="\n\n")
for title, table in model.check_tables(fit).values():
    print(f"\n{title}\n{table.round(2).to_string()}")
