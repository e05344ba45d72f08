"""The SECR likelihood as plain loops that read like its formulas. It shares no code with the product."""

import math
from collections import Counter

import numpy as np
from scipy.stats import poisson


def hazard(detection, d, p):
    with np.errstate(divide="ignore", over="ignore"):
        if detection == "hazard_rate":
            return -np.log1p(p["g0"] * np.expm1(-((d / p["sigma"]) ** -p["z"])))
        if detection == "hazard_hazard_rate":
            return -p["lambda0"] * np.expm1(-((d / p["sigma"]) ** -p["z"]))
        if detection == "variable_power":
            return p["lambda0"] * np.exp(-((d / p["sigma"]) ** p["z"]))
        if "annular" in detection:
            d, detection = d - p["w"], "halfnormal"
        k = np.exp(-(d**2) / (2 * p["sigma"] ** 2)) if "halfnormal" in detection else np.exp(-d / p["sigma"])
        return p["lambda0"] * k if "lambda0" in p else -np.log1p(-p["g0"] * k)


def history_probability(survey, number, mask, detection, parameters, animal=None, **known):
    """Pr(history | cell). With no animal, the history is that of never being detected.

    `parameters` is a dict, or a function of the terms that a formula could use.
    """
    session = survey.sessions[number]
    counts = np.zeros((session.occasions, len(session.detectors)), dtype=int)
    np.add.at(counts, (session.occasion[session.animal == animal], session.detector[session.animal == animal]), 1)
    lived = np.flatnonzero(counts.any(axis=1))[-1] + 1 if animal is not None and session.died[animal] else len(counts)
    result = np.ones(len(mask))
    for s in range(lived):
        rates = np.zeros((len(session.detectors), len(mask)))
        for k in np.flatnonzero(session.effort[:, s]):
            past = {"b": counts[:s].any(), "B": counts[s - 1].any() and s > 0, "bk": counts[:s, k].any()}
            terms = past | {"Bk": counts[s - 1, k] > 0 and s > 0, "T": s, "Session": number, "k": k} | known
            p = parameters(terms) if callable(parameters) else parameters
            rates[k] = session.effort[k, s] * hazard(detection, np.hypot(*(mask.xy - session.detector_xy[k]).T), p)
        y, total = counts[s][:, None], rates.sum(axis=0)
        if survey.detector == "count":
            result *= poisson.pmf(y, rates).prod(axis=0)
        elif survey.detector == "proximity":
            result *= np.where(y, -np.expm1(-rates), np.exp(-rates)).prod(axis=0)
        else:
            result *= (
                -np.expm1(-total) * rates[counts[s].argmax()] / np.maximum(total, 1e-300) if y.any() else np.exp(-total)
            )
    return result


def log_repeats(session):
    histories = Counter(
        (tuple(session.occasion[session.animal == i]), tuple(session.detector[session.animal == i]), session.died[i])
        for i in range(session.n_animals)
    )
    return sum(math.lgamma(count + 1) for count in histories.values())


def loglik(survey, mask, detection, parameters, density=None, pmix=None, classes=None):
    """The full log-likelihood at `density` (a function of the session, or a number), or else the conditional one."""
    total, shares = 0.0, [1.0] if pmix is None else [1 - pmix, pmix]
    for number, session in enumerate(survey.sessions):
        mass = mask.cell_area * (density(number) if callable(density) else density or 1.0)

        def integral(animal, allowed=(0, 1), seen=False, number=number, mass=mass, **known):
            parts = [
                history_probability(survey, number, mask, detection, parameters, animal, h2=c, **known)
                for c in range(len(shares))
            ]
            return sum(
                s * np.sum(mass * (1 - p if seen else p))
                for c, (s, p) in enumerate(zip(shares, parts, strict=True))
                if c in allowed
            )

        for i in range(session.n_animals):
            own = session.covariates.iloc[i].to_dict() if session.covariates.shape[1] else {}
            total += math.log(integral(i, classes(own) if classes else (0, 1), **own))
            if density is None:
                total -= math.log(integral(None, seen=True, **own))
        total += math.lgamma(session.n_animals + 1) if density is None else -integral(None, seen=True)
        total -= log_repeats(session)
    return total
