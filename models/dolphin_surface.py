"""Dolphin schools from a shipboard survey: a detection function, then a density surface.

The survey is from the Gulf of Mexico, in metres. Without the data, a similar survey is simulated.
"""

import numpy as np
import pandas as pd

import bayes_secr as bs

if bs.has_example("dolphins"):
    data = bs.example("dolphins")
    print(data)
    sightings = data.sightings
    segments = data.segments
    grid = data.grid
else:
    print("The real data are not on this computer, so this survey is simulated.")
    rng = np.random.default_rng(1)
    sea = bs.Mask.rectangle((0, 900_000), (0, 400_000), 30_000)
    grid = sea.to_frame().assign(area=sea.cell_area)
    segments = sea.to_frame().assign(Effort=20_000).rename_axis("Sample.Label")
    where = np.repeat(segments.index, rng.poisson(segments["x"] / 3e6))
    sightings = pd.DataFrame({"Sample.Label": where, "distance": abs(rng.normal(0, 4000, len(where))), "size": 80})

options = {"truncation": 8000, "segments": segments, "distance_unit": "m"}
fits = {name: bs.LineTransect(sightings, detection=name, **options).fit() for name in ("halfnormal", "hazard_rate")}
print(bs.compare(fits), fits["halfnormal"], fits["halfnormal"].density_surface(grid), sep="\n\n")
