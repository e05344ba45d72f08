"""Density from a maximum: as a parameter of the full likelihood, or by Horvitz-Thompson from the conditional one."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import Estimate
from bayes_secr.modelling.uncertainty import Linearised
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.units import AreaUnit


def fitted_densities(likelihood: Likelihood, maximum: Maximum, unit: AreaUnit, fixed_n: bool) -> list[Estimate]:
    """Estimate the mean density, and each session's where the model lets them differ.

    Parameters
    ----------
    likelihood : Likelihood
    maximum : Maximum
        Of the full likelihood.
    unit : AreaUnit
    fixed_n : bool
        Whether to leave out the chance variation of the number of animals in the mask.

    Returns
    -------
    list of Estimate
    """
    coefficients = Linearised.at_maximum(maximum)
    log_densities = coefficients.combined(np.eye(1, len(maximum.x)))
    names = ["D"]
    areas = [likelihood.area]
    if len(likelihood.masks) > 1 and (likelihood.density.by_session or likelihood.density.by_cell):

        def by_session(x: Array) -> Array:
            masses = likelihood.session_masses(x[None, 1:])[0]
            return x[0] + np.log(masses / masses.sum() * likelihood.area / likelihood.session_areas)

        log_densities = log_densities.joined(coefficients.apply(by_session))
        names += [f"D[{session.name}]" for session in likelihood.survey.sessions]
        areas += likelihood.session_areas.tolist()
    estimates = []
    for name, area, log_density, se in zip(names, areas, log_densities.value, log_densities.se, strict=True):
        if fixed_n:
            se = math.sqrt(max(se**2 - unit.size / (math.exp(log_density) * area), 0.0))
        estimates.append(Estimate(Coefficient(name, "log", unit.density), log_density, se))
    return estimates


def horvitz_thompson(
    likelihood: Likelihood, evaluator: Evaluator, maximum: Maximum, unit: AreaUnit, fixed_n: bool
) -> list[Estimate]:
    """Estimate density as the sum, over detected animals, of one over their effective areas.

    Parameters
    ----------
    likelihood : Likelihood
    evaluator : Evaluator
    maximum : Maximum
        Of the conditional likelihood.
    unit : AreaUnit
    fixed_n : bool
        Whether to leave out the chance variation of the number of animals in the mask.

    Returns
    -------
    list of Estimate
        The mean density, and each session's if there are several.
    """
    structure = likelihood.structure
    areas = np.exp(evaluator(maximum.x).detected)

    def estimate(name: str, weights: Array, chances: Array, populations: Array, parts: Array) -> Estimate:
        """Each animal adds its weight to the density, of which `parts` are inverse to the populations' areas."""
        gradient = evaluator.detected_slopes(maximum.x, -np.bincount(populations, parts, len(areas)))
        counting = np.sum(weights**2 * (1 - chances if fixed_n else 1))
        se = math.sqrt(maximum.standard_error(gradient) ** 2 + counting)
        return Estimate.positive(name, weights.sum() * unit.size, se * unit.size, unit.density)

    animals = np.concatenate(structure.animal_populations)
    mask_areas = np.repeat(likelihood.session_areas, [len(own) for own in structure.animal_populations])
    chances = areas[animals] / mask_areas
    if likelihood.design.has_animal_covariates:
        weights = mask_areas / likelihood.area / areas[animals]
        rows = [estimate("D", weights, chances, animals, weights)]
    else:
        # Pooling the effective areas is more precise, and an empty session counts in proportion to its effort.
        pooled = areas[structure.session_populations]
        weights = np.full(len(animals), 1 / pooled.sum())
        parts = weights.sum() * pooled / pooled.sum()
        rows = [estimate("D", weights, chances, structure.session_populations, parts)]
    if len(likelihood.masks) > 1:
        for index, session in enumerate(likelihood.survey.sessions):
            own = structure.animal_populations[index]
            chances = areas[own] / likelihood.session_areas[index]
            rows.append(estimate(f"D[{session.name}]", 1 / areas[own], chances, own, 1 / areas[own]))
    return rows
