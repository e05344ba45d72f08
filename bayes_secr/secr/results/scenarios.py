"""The coefficients and the mean density that a fit, a posterior or the priors leave uncertain, in one form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.modelling.identity import recorded_number
from bayes_secr.modelling.uncertainty import Drawn, Uncertain, uncertainty_of
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.kernel.interface import Integrals
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.specified import SpecifiedSECR

if TYPE_CHECKING:
    import xarray as xr

type Result = LikelihoodFit | xr.DataTree


@dataclass(frozen=True)
class Scenarios:
    """Possible states of a population, a row each, from which animals can be counted or simulated.

    Attributes
    ----------
    x : array
        The likelihood's coefficients.
    density : array or None
        The mean, by squared unit of length. It is None where the animals have covariates.
    unseen : array or None
        The undetected animals by session, where a posterior has drawn them.
    is_fit : bool
        If so, the first row is the estimate, and the rest follow its normal approximation.
    """

    x: Array
    density: Array | None
    unseen: Array | None = None
    is_fit: bool = False

    @classmethod
    def of(cls, model: SpecifiedSECR, result: Result, count: int, rng: np.random.Generator) -> Self:
        """Take scenarios from a result.

        Parameters
        ----------
        model : SECR
        result : SECRFit or DataTree
        count : int
            The number of draws about a fit's estimate, or the most to take from a posterior.
        rng : Generator

        Returns
        -------
        Scenarios
        """
        if not isinstance(result, LikelihoodFit):
            return cls.of_posterior(model, result, count)
        fit = result.full if result.has_full_twin else result
        x = np.vstack([fit.maximum.x, fit.draws(count, rng)])
        density = None if model.design.has_animal_covariates else np.exp(_log_density(fit, x))
        return cls(fit.kernel_part(x), density, is_fit=True)

    @classmethod
    def of_posterior(cls, model: SpecifiedSECR, idata: "xr.DataTree", count: int) -> Self:
        """Take evenly spaced draws of a posterior as scenarios.

        Parameters
        ----------
        model : SECR
        idata : DataTree
        count : int
            The most to take.

        Returns
        -------
        Scenarios
        """
        x = thinned(link_draws(idata, model.likelihood.coefficients), count)
        if model.design.has_animal_covariates:
            return cls(x, None)
        posterior = idata["posterior"]
        if "N" not in posterior or "D_expected" not in posterior:
            raise InputError("These draws have no N and D yet. Add them with `model.recover(draws)`.")

        def draws_of(name: str) -> Array:
            return thinned(posterior[name].transpose("chain", "draw", ...).to_numpy(), count)

        everyone = draws_of("N_session" if "N_session" in posterior else "N").reshape(len(x), -1)
        unseen = everyone - [session.n_animals for session in model.survey.sessions]
        unit_area = recorded_number(idata, "area_unit") or model.unit.size
        return cls(x, draws_of("D_expected") / unit_area, unseen)

    @classmethod
    def given(cls, model: SpecifiedSECR, values: Mapping[str, float], rng: np.random.Generator) -> Self:
        """Make one scenario from a user's values.

        Parameters
        ----------
        model : SECR
        values : dict
            D and each coefficient, by name. Slopes that are left out are zero, and random effects are drawn.
        rng : Generator

        Returns
        -------
        Scenarios
        """
        if model.design.has_animal_covariates:
            raise InputError(
                "Covariates of the animals have no distribution to simulate from. Give a fit or a posterior."
            )
        coefficients = model.likelihood.coefficients
        names = ["D", *(item.name for item in coefficients)]
        if model.fixed_density is not None:
            values = {"D": model.fixed_density, **values}
        for name in values:
            check_choice("parameter", name, names)
        needed = [name for name in names if "." not in name]
        needed += [item.name for item in coefficients if item.link != "identity"]
        if absent := [name for name in needed if name not in values]:
            raise InputError(f"A value is needed for {absent[0]}.")
        x = np.array([item.linked(item.checked(values.get(item.name, 0.0))) for item in coefficients])
        if hierarchy := Hierarchy(coefficients):
            drawn = rng.normal(0.0, np.exp(hierarchy.log_sds(x)))
            is_given = [coefficients[place].name in values for place in hierarchy.effects]
            x[hierarchy.effects] = np.where(is_given, x[hierarchy.effects], drawn)
        density = Coefficient("D", "log").checked(values["D"]) / model.unit.size
        return cls(np.array([x]), np.array([density]))

    def scales(self, likelihood: Likelihood) -> Array:
        """Work out what turns relative density into density. The scenarios must have a `density`.

        Parameters
        ----------
        likelihood : Likelihood

        Returns
        -------
        array
            By scenario.
        """
        assert self.density is not None
        return self.density * likelihood.area / likelihood.session_masses(self.x).sum(axis=1)

    def uncertain(self, values: Array) -> Drawn:
        """Treat values that were worked out for each scenario as estimates with their uncertainty.

        Parameters
        ----------
        values : array
            A row a scenario.

        Returns
        -------
        Drawn
        """
        return Drawn(values[1:], estimate=values[0]) if self.is_fit else Drawn(values)


def _log_density(fit: LikelihoodFit, x: Array) -> Array:
    """The log of the mean by squared unit of length, for each row of a full fit's coefficients."""
    per_unit = x[:, 0] if fit.fixed_density is None else np.full(len(x), np.log(fit.fixed_density))
    return per_unit - np.log(fit.unit.size)


def density_and_coefficients(model: SpecifiedSECR, result: Result, draws: int) -> Uncertain:
    """Take what every smooth prediction is a function of: by the delta method for a fit, or else draw by draw.

    Parameters
    ----------
    model : SECR
    result : SECRFit or DataTree
    draws : int
        The most to take from a posterior.

    Returns
    -------
    Uncertain
        The log of the mean density by squared unit of length, and then the likelihood's coefficients. Where the animals
        have covariates, the first is a placeholder of 0.
    """
    if not isinstance(result, LikelihoodFit):
        scenarios = Scenarios.of_posterior(model, result, draws)
        log_density = np.zeros(len(scenarios.x)) if scenarios.density is None else np.log(scenarios.density)
        return Drawn(np.column_stack([log_density, scenarios.x]))
    fit = result.full if result.has_full_twin else result

    def arranged(x: Array) -> Array:
        log_density = np.zeros(len(x)) if model.design.has_animal_covariates else _log_density(fit, x)
        return np.column_stack([log_density, fit.kernel_part(x)])

    return uncertainty_of(fit, fit.coefficients).apply_to_all(arranged)


def stand_ins(likelihood: Likelihood, integrals: Integrals, session: int, rng: np.random.Generator | None) -> Array:
    """Work out the density of animals like each detected one.

    Parameters
    ----------
    likelihood : Likelihood
    integrals : Integrals
        The kernel's, at one scenario.
    session : int
    rng : Generator or None
        With one, the result has the noise of counting.

    Returns
    -------
    array
        By detected animal.
    """
    areas = np.exp(integrals.detected[likelihood.structure.animal_populations[session]])
    return (1.0 if rng is None else rng.exponential(size=len(areas))) / areas
