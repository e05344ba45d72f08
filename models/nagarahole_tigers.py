"""Tigers at cameras in Nagarahole, India, from SPACECAP's three files as they were published.

The cameras moved between four blocks, so effort matters, and the mask leaves out what is not habitat. Without the
data, a similar survey is simulated.
"""

import bayes_secr as bs

if bs.has_example("tigers"):
    data = bs.example("tigers")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors)
    mask = bs.read_mask(data.mask)
else:
    print("The real data are not on this computer, so this survey is simulated.")
    cameras = bs.detector_grid(6, 14, spacing=2000)
    mask = bs.Mask.around(cameras[["x", "y"]], 9000, 1000)
    truth = {"g0": 0.02, "sigma": 2000}
    survey = bs.simulate_survey(cameras, truth, mask, density=13, per="100 km2", occasions=12, random_seed=1)

fit = bs.SECR(survey, mask, "hazard_halfnormal", per="100 km2").fit()
print(survey, mask, fit, fit.abundance(), sep="\n\n")
