"""Ovenbirds in mist nets over five summers: how many survive each year, and is the population growing?

The survey is from Patuxent, Maryland. Without the data, a similar survey is simulated.
"""

import bayes_secr as bs

if bs.has_example("ovenbirds"):
    data = bs.example("ovenbirds")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors, "multi")
else:
    print("The real data are not on this computer, so this survey is simulated.")
    truth = {"g0": 0.03, "sigma": 80, "phi": 0.65, "growth": 1.0, "move": 130}
    nets = bs.detector_grid(4, 11, spacing=60)
    survey = bs.simulate_open_survey(nets, truth, sessions=5, density=1, detector="multi", occasions=10, random_seed=1)

# A bird that moves away from the nets looks dead to the first model, which warns of that.
staying = bs.OpenSECR(survey)
moving = bs.OpenSECR(survey, staying.mask, movement="normal")
fits = {"centres stay": staying.fit(), "centres move": moving.fit()}
print(survey, bs.compare(fits), *fits.values(), moving.trajectory(fits["centres move"]), sep="\n\n")
