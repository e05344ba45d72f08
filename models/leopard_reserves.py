"""Leopards in South African reserves: does density follow prey, once reserves may differ in other ways too?

Without the data, a similar set of surveys is simulated.
"""

import numpy as np

import bayes_secr as bs

if bs.has_example("leopards"):
    data = bs.example("leopards")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors, "count", occasions=1)
    settings = {"mask": 15000, "detection": "hazard_halfnormal", "session_covariates": data.sites, "per": "100 km2"}
else:
    print("The real data are not on this computer, so these surveys are simulated.")
    cameras = bs.detector_grid(6, 6, spacing=2500)
    mask = bs.Mask.around(cameras[["x", "y"]], 8000, 1000)
    detection = {"lambda0": 1.5, "sigma": 2000}
    settings = {"detection": "hazard_halfnormal", "per": "100 km2"}
    layout = bs.simulate_survey(
        cameras, detection, mask, density=5, detector="count", occasions=1, sessions=12, random_seed=1, **settings
    )
    settings |= {"mask": mask, "session_covariates": {"Prey": np.linspace(1, 1.5, 12)}}
    reserves = bs.SECR(layout, formulas={"D": "(1|session)"}, **settings)
    survey = reserves.simulate({"D": 10, "D.sd_session": 0.8, **detection}, random_seed=1)

fits = {term: bs.SECR(survey, formulas={"D": term}, **settings).fit() for term in ("Prey", "Prey + (1|session)")}
print(bs.compare(fits).round(2).to_string())
for term, fit in fits.items():
    slope = fit.summary().loc["D.Prey"]
    print(f"With D ~ {term}, the slope of log density is {slope['estimate']:.2f}, with an SE of {slope['se']:.2f}.")

fit = fits["Prey + (1|session)"]
print("", "Each reserve against the typical one, on the log scale", fit.effects().round(2), sep="\n")
print("", "A new reserve with average prey", fit.predict({}, new_groups=True).loc[["D"]].round(2), sep="\n")
