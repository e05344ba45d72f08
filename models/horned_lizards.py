"""Searches of an area: flat-tailed horned lizards, each recorded where it was found on a 9 ha plot.

The survey is from Arizona (Royle and Young 2008). Without the data, a similar survey is simulated.
"""

import pandas as pd

import bayes_secr as bs

# A lizard is found at most once in a search, which makes the plot a "polygonX" detector.
if bs.has_example("horned_lizards"):
    data = bs.example("horned_lizards")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors, detector="polygonX")
elif bs.has_example("horned_lizards_rdata"):
    data = bs.example("horned_lizards_rdata")
    print(data)
    survey = bs.read_survey(data.rdata)
else:
    print("The real data are not on this computer, so this survey is simulated.")
    plot = pd.DataFrame({"detector": "plot", "x": [0, 300, 300, 0], "y": [0, 0, 300, 300]})
    truth = {"lambda0": 0.13, "sigma": 18}
    survey = bs.simulate_survey(
        plot, truth, density=8, detection="hazard_halfnormal", detector="polygonX", occasions=14, random_seed=1
    )

model = bs.SECR(survey)
fit = model.fit()
posterior = model.sample(random_seed=1)
print(survey, fit, bs.summary(posterior).round(3).to_string(), sep="\n\n")
