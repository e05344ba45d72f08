"""Open populations: the reference fits beside openCR's times, a posterior with movement, and how the cost grows."""

import json
import sys
import warnings
from dataclasses import replace

import arviz as az
import numpy as np
from timing import SHARED, best_of, print_machine, report, timed

import bayes_secr as bs
from bayes_secr.open.starts import starting_points


def case_model(case):
    files = {key: SHARED / case["survey"][key] for key in ("captures", "detectors")}
    return bs.OpenSECR(bs.read_survey(**case["survey"] | files), bs.read_mask(SHARED / case["mask"]), **case["model"])


def fits(cases):
    ours = []
    for case in cases:
        ours.append(best_of(3, lambda case=case: case_model(case).fit().summary()))
        print(f"     {case['name']}: {ours[-1]:.3f} s, openCR {case.get('peer_seconds', 'not timed')}")
    pairs = [(case["peer_seconds"], own) for case, own in zip(cases, ours, strict=True) if "peer_seconds" in case]
    theirs, own = np.sum(pairs, axis=0)
    return report("fits, times faster in all", theirs / own, 50)


def posterior(case):
    model = case_model(case)
    draws, seconds = timed(lambda: model.sample(random_seed=1, progressbar=False))
    sizes = az.ess(draws, var_names=list(case["expect"]["estimates"]))
    least = min(float(sizes[name]) for name in case["expect"]["estimates"])
    return report("least effective draws", least, 400) & report("seconds to draw them", seconds, 60, at_least=False)


def more_sessions(survey, times):
    """The survey over again, with new animals each time."""
    sessions = [
        replace(session, name=f"{copy} {session.name}", animals=np.array([f"{copy} {own}" for own in session.animals]))
        for copy in range(times)
        for session in survey.sessions
    ]
    return replace(survey, sessions=tuple(sessions))


def more_animals(survey, times):
    """The survey with several animals for each history."""
    sessions = [
        replace(
            session,
            animals=np.array([f"{copy} {own}" for copy in range(times) for own in session.animals]),
            animal=np.concatenate([session.animal + copy * session.n_animals for copy in range(times)]),
            occasion=np.tile(session.occasion, times),
            detector=np.tile(session.detector, times),
            died=np.tile(session.died, times),
            covariates=session.covariates.iloc[np.tile(np.arange(session.n_animals), times)].reset_index(drop=True),
        )
        for session in survey.sessions
    ]
    return replace(survey, sessions=tuple(sessions))


def gradient_seconds(survey, mask):
    likelihood = bs.OpenSECR(survey, mask, movement="normal").likelihood
    start = next(starting_points(likelihood))
    return best_of(15, lambda: likelihood(start))


def growth_of_cost(survey):
    """Each cost is taken to be a power of the size. A power of 1 is linear, and 2 is quadratic."""
    mask, fine = bs.Mask.around(survey, 600, 40), bs.Mask.around(survey, 600, 10)
    base = gradient_seconds(survey, mask)
    met = True
    for label, times, seconds, target in (
        ("sessions", 8, gradient_seconds(more_sessions(survey, 8), mask), 1.2),
        ("animals", 8, gradient_seconds(more_animals(survey, 8), mask), 1.2),
        ("cells", len(fine) / len(mask), gradient_seconds(survey, fine), 1.6),
    ):
        print(f"     {times:.0f} times the {label}: {seconds / base:.1f} times the time")
        met &= report(f"power of {label}", np.log(seconds / base) / np.log(times), target, at_least=False)
    return met


def main():
    warnings.simplefilter("ignore")
    print_machine()
    files = sorted((SHARED / "reference").rglob("*.json"))
    cases = [case for file in files for case in json.loads(file.read_text()) if case["part"] == "open"]
    moving = next(case for case in cases if case["model"].get("movement"))
    return 0 if fits(cases) & growth_of_cost(case_model(moving).survey) & posterior(moving) else 1


if __name__ == "__main__":
    sys.exit(main())
