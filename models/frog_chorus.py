"""Moss frogs from 25 seconds of calls on six microphones, after Stevenson et al. (2015).

Without the data, a similar survey is simulated.
"""

import bayes_secr as bs

sound = {"detection": "signal", "cutoff": 130, "use": ["toa"], "sound_speed": 330, "duration": "25 s"}
CALLS_AN_HOUR = 1000  # an illustration, not a measured rate

if bs.has_example("frogs"):
    data = bs.example("frogs")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors)
else:
    print("The real data are not on this computer, so this survey is simulated.")
    truth = {"source": 160, "loss": 2.3, "sd_signal": 8, "sd_toa": 0.003}
    survey = bs.simulate_survey(
        bs.detector_grid(3, 2, 5), truth, density=250, call_rate=CALLS_AN_HOUR, random_seed=1, **sound
    )

fit = bs.SECR(survey, bs.Mask.around(survey, 35, 1), **sound).fit()
print(survey, fit, fit.locations().head(), sep="\n\n")
print(fit.animal_density(CALLS_AN_HOUR, se=50, replicates=30))
