"""Borchers et al.'s harbour porpoises, from two passes of an aircraft.

Without the data, a survey is simulated from the paper's estimates.
"""

import bayes_secr as bs

design = {"length": 1100, "half_width": 0.125, "lag": 248, "speed": 0.05144, "dive_cycle": 110}
if bs.has_example("porpoises"):
    data = bs.example("porpoises")
    print(data)
    model = bs.TwoCamera(data.detections, **design)
else:
    print("The real data are not on this computer, so this survey is simulated.")
    model = bs.TwoCamera.simulate({"D": 1.24, "gamma": 0.73, "sigma": 0.0114}, random_seed=1, **design)

fit = model.fit()
print(model, fit, model.mean_speed(fit), model.fit(method="ccr", bootstrap=100), sep="\n\n")
print(bs.summary(model.sample(500, random_seed=1)))
