"""Dolphin schools from a shipboard survey: a detection function, then a density surface.

Usage: dolphin_surface.py [FOLDER], where the folder has the sightings.csv, segments.csv and grid.csv of the Gulf of Mexico
survey from the R package dsm, in metres. Without one, a similar survey is simulated.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_secr as bs

if len(sys.argv) > 1:
    sightings, segments, grid = (Path(sys.argv[1], f"{name}.csv") for name in ("sightings", "segments", "grid"))
else:
    print("This survey is simulated.")
    rng, sea = np.random.default_rng(1), bs.Mask.rectangle((0, 900_000), (0, 400_000), 30_000)
    grid = sea.to_frame().assign(area=sea.cell_area)
    segments = sea.to_frame().assign(Effort=20_000).rename_axis("Sample.Label")
    where = np.repeat(segments.index, rng.poisson(segments["x"] / 3e6))
    sightings = pd.DataFrame({"Sample.Label": where, "distance": abs(rng.normal(0, 4000, len(where))), "size": 80})

options = {"truncation": 8000, "segments": segments, "distance_unit": "m"}
fits = {name: bs.LineTransect(sightings, detection=name, **options).fit() for name in ("halfnormal", "hazard_rate")}
print(bs.compare(fits), fits["halfnormal"], fits["halfnormal"].density_surface(grid), sep="\n\n")
