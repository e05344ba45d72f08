"""Draws of everything that a fit, a posterior or the priors leave uncertain, in one form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.modelling.identity import recorded_number
from bayes_secr.secr.fitting.fit import SECRFit
from bayes_secr.secr.kernel.interface import Integrals
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.units import AreaUnit


@dataclass(frozen=True)
class Scenarios:
    """A row a draw. For a fit, the first row is the estimate, and the rest follow its normal approximation."""

    x: Array  # the kernel's coefficients
    density: Array | None  # the mean, by squared unit of length; None where the animals have covariates
    unseen: Array | None = None  # by session, where a posterior has drawn them
    is_fit: bool = False

    @classmethod
    def of(
        cls, likelihood: Likelihood, unit: AreaUnit, result: Any, count: int, rng: np.random.Generator
    ) -> "Scenarios":
        has_density = not likelihood.design.has_animal_covariates
        if isinstance(result, SECRFit):
            fit = result.full if result.kind == "conditional" and has_density else result
            x = np.vstack([fit.maximum.x, fit.draws(count, rng)])
            density = (
                np.full(len(x), fit.fixed_density) if fit.fixed_density else np.exp(x[:, 0]) if has_density else None
            )
            return cls(fit.kernel_part(x), None if density is None else density / fit.unit.size, is_fit=True)
        x, posterior = thinned(link_draws(result, likelihood.coefficients), count), result["posterior"]
        if not has_density:
            return cls(x, None)
        if "N" not in posterior or "D_expected" not in posterior:
            raise InputError("These draws have no N and D yet. Add them with `model.recover(draws)`.")
        sizes = posterior["N_session" if "N_session" in posterior else "N"].transpose("chain", "draw", ...).to_numpy()
        size = recorded_number(result, "area_unit") or unit.size
        unseen = thinned(sizes, count).reshape(len(x), -1) - [
            session.n_animals for session in likelihood.survey.sessions
        ]
        return cls(x, thinned(posterior["D_expected"].transpose("chain", "draw").to_numpy(), count) / size, unseen)

    def scales(self, likelihood: Likelihood) -> Array:
        """What turns relative density into density."""
        assert self.density is not None
        return self.density * likelihood.area / likelihood.session_masses(self.x).sum(axis=1)

    def summarise(self, values: Array, level: float) -> Array:
        """Estimate, standard error and interval, on a new last axis, of values with a row a draw."""
        spread = values[1:] if self.is_fit else values
        ends = np.quantile(spread, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return np.stack([values[0] if self.is_fit else values.mean(axis=0), spread.std(axis=0, ddof=1), *ends], axis=-1)


def stand_ins(likelihood: Likelihood, integrals: Integrals, session: int, rng: np.random.Generator | None) -> Array:
    """The density of animals like each detected one, with the noise of counting if `rng` is given."""
    areas = np.exp(integrals.detected[likelihood.structure.animal_populations[session]])
    return (1.0 if rng is None else rng.exponential(size=len(areas))) / areas
