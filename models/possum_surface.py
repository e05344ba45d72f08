"""Possums on a peninsula: does density change with distance from the shore?

Usage: possum_surface.py [FOLDER], where the folder has the capt.txt, trap.txt and mask.csv of the Waitarere survey from
the R package secr. Without one, a similar survey is simulated.
"""

import sys
from pathlib import Path

import bayes_secr as bs

if len(sys.argv) > 1:
    folder = Path(sys.argv[1])
    survey, mask = bs.read_survey(folder / "capt.txt", folder / "trap.txt", "multi"), bs.read_mask(folder / "mask.csv")
else:
    traps = bs.detector_grid(12, 8, spacing=60)
    mask = bs.Mask.around(traps[["x", "y"]], 220, 25).with_covariates(d_to_shore=lambda x, y: x + 220)
    density = 1 + mask.covariates["d_to_shore"].to_numpy() / 400
    survey = bs.simulate_survey(
        traps, {"g0": 0.2, "sigma": 50}, mask, density=density, detector="multi", occasions=5, random_seed=1
    )

fits = {term: bs.SECR(survey, mask, formulas={"D": term}).fit() for term in ("1", "d_to_shore", "s(x, y, k=6)")}
print(survey, bs.compare(fits), fits["d_to_shore"].predict({"d_to_shore": [100, 400, 800]}), sep="\n\n")
print(fits["d_to_shore"].abundance(draws=300))
