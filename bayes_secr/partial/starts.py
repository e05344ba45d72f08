"""Where the chains start."""

import math
from collections.abc import Mapping

import numpy as np

from bayes_secr._types import Array
from bayes_secr.parameters.prior_table import link_values, tabulate, unbounded_values
from bayes_secr.parameters.priors import Prior
from bayes_secr.partial.likelihood import PartialLikelihood
from bayes_secr.secr.fitting.starts import first_guess

_DETECTIONS_EACH = 2.5  # of a detected animal, unless the named ones have more
_JITTER = 0.15


def starting_point(likelihood: PartialLikelihood, priors: Mapping[str, Prior], rng: np.random.Generator) -> Array:
    """Draw one chain's first coefficients: near a guess from the data, and inside the priors' bounds."""
    design = likelihood.design
    survey = design.survey
    coefficients = likelihood.coefficients
    table = tabulate(coefficients, priors)

    def inside(x: Array) -> Array:
        return link_values(table.settings, unbounded_values(table, coefficients, x[None], margin=0.05))[0]

    values = first_guess(design)
    x = np.array([item.linked(values[item.name]) if item.name in values else 0.0 for item in coefficients])
    x = inside(x + _JITTER * rng.standard_normal(len(x)))
    catalogue = likelihood.catalogue
    n_named = len(catalogue) - catalogue.n_unidentified
    each = max(_DETECTIONS_EACH, (survey.n_detections - catalogue.n_unidentified) / max(n_named, 1))
    names = [item.name for item in coefficients]
    # The guess takes each unidentified detection for an animal that was never seen again, so its peak is too low.
    for peak in (names.index(name) for name in ("g0", "lambda0") if name in names and catalogue.n_unidentified):
        for _ in range(20):
            animals, hazards = likelihood.expected(x[1:])
            if np.vdot(animals, hazards) > -each * np.vdot(animals, np.expm1(-hazards)) or x[peak] > 1:
                break
            x[peak] += 0.5
    x = inside(x)
    x[0] = math.log(max(survey.n_detections / each, n_named, 1) / max(likelihood(x[1:]).detected, 1e-300))
    return inside(x)
