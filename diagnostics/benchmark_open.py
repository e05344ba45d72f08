"""What `Captures` costs on the black bears, as the time of one log density with its gradient in PyMC's compiled graph."""

import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from timing import SHARED, print_machine, report, timed

import bayes_secr as bs

CALLS = 100
ROUNDS = 15


def halfnormal(d, g0, sigma):
    return g0 * pt.exp(-((d / sigma) ** 2) / 2)


def gradient_calls(survey, mask, curve, by):
    """A function that takes CALLS gradients, near the estimates."""
    sizes = {"cell": len(mask), "detector": len(survey.sessions[0].detectors), None: ()}
    with pm.Model() as model:
        D = pm.LogNormal("D", np.log(0.008), 0.2, shape=sizes[by.get("D")])
        g0 = pm.Beta("g0", 4, 96, shape=sizes[by.get("g0")])
        bs.Captures("bears", survey, mask, curve, by=by, D=D, g0=g0, sigma=pm.LogNormal("sigma", np.log(1500), 0.2))
    function = model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    centre = np.concatenate([np.ravel(value) for value in model.initial_point().values()])
    points = centre + np.random.default_rng(0).normal(0, 0.05, (CALLS, len(centre)))
    assert np.isfinite(function(points[0])[0])
    return lambda: [function(point) for point in points]


def main():
    print_machine()
    folder = SHARED / "data" / "blackbear"
    survey = bs.read_survey(folder / "capt.txt", folder / "trap.txt", covariates=["sex"])
    mask = bs.read_mask(folder / "mask.csv")
    cases = {
        "three scalars": gradient_calls(survey, mask, "halfnormal", {}),
        "D by cell and g0 by detector": gradient_calls(survey, mask, "halfnormal", {"D": "cell", "g0": "detector"}),
        "a user's curve": gradient_calls(survey, mask, halfnormal, {}),
        "a user's curve, with g0 by detector": gradient_calls(survey, mask, halfnormal, {"g0": "detector"}),
    }
    # The cases take turns, so that a busy moment slows them all.
    seconds = np.min([[timed(calls)[1] for calls in cases.values()] for _ in range(ROUNDS)], axis=0) / CALLS
    for label, own in zip(cases, seconds, strict=True):
        print(f"     {label}: {1000 * own:.2f} ms")
    met = report("every cell and detector, times three scalars", seconds[1] / seconds[0], 3, at_least=False)
    met &= report("a user's curve, times the built-in half-normal", seconds[2] / seconds[0], 3, at_least=False)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
