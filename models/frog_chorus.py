"""Moss frogs from 25 seconds of calls on six microphones, after Stevenson et al. (2015).

Usage: frog_chorus.py [FOLDER], where the folder has the calls.csv and detectors.csv of the lightfooti survey from the R
package ascr. Without one, a similar survey is simulated.
"""

import sys
from pathlib import Path

import bayes_secr as bs

sound = {"detection": "signal", "cutoff": 130, "use": ["toa"], "sound_speed": 330, "duration": "25 s"}
CALLS_AN_HOUR = 1000  # an illustration, not a measured rate

if len(sys.argv) > 1:
    survey = bs.read_survey(Path(sys.argv[1], "calls.csv"), Path(sys.argv[1], "detectors.csv"))
else:
    truth = {"source": 160, "loss": 2.3, "sd_signal": 8, "sd_toa": 0.003}
    survey = bs.simulate_survey(
        bs.detector_grid(3, 2, 5), truth, density=250, call_rate=CALLS_AN_HOUR, random_seed=1, **sound
    )

fit = bs.SECR(survey, bs.Mask.around(survey, 35, 0.8), **sound).fit()
print(survey, fit, fit.locations().head(), sep="\n\n")
print(fit.animal_density(CALLS_AN_HOUR, se=50, replicates=30))
