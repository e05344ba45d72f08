"""Possums on a peninsula: does density change with distance from the shore?

The survey is from Waitarere, New Zealand. Without the data, a similar survey is simulated.
"""

import bayes_secr as bs

if bs.has_example("possums"):
    data = bs.example("possums")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors, "multi")
    mask = bs.read_mask(data.mask)
else:
    print("The real data are not on this computer, so this survey is simulated.")
    traps = bs.detector_grid(12, 8, spacing=60)
    mask = bs.Mask.around(traps[["x", "y"]], 220, 25).with_covariates(d_to_shore=lambda x, y: x + 220)
    density = 1 + mask.covariates["d_to_shore"].to_numpy() / 400
    survey = bs.simulate_survey(
        traps, {"g0": 0.2, "sigma": 50}, mask, density=density, detector="multi", occasions=5, random_seed=1
    )

fits = {term: bs.SECR(survey, mask, formulas={"D": term}).fit() for term in ("1", "d_to_shore", "s(x, y, k=6)")}
print(survey, bs.compare(fits), fits["d_to_shore"].predict({"d_to_shore": [100, 400, 800]}), sep="\n\n")
print(fits["d_to_shore"].abundance(draws=300))
