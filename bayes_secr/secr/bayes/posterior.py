"""The Bayesian SECR model: its priors, its density with z and locations summed out, and drawing N back."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count, warn
from bayes_secr.inference.mcmc.chains import Run, make_dataset
from bayes_secr.inference.mcmc.independence import Measure
from bayes_secr.inference.mcmc.interpolation import Interpolant
from bayes_secr.inference.mcmc.target import Target, pressed_bounds, presses_on
from bayes_secr.parameters.coefficients import Coefficient, Objective, naturals
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.parameters.priors import Prior, resolve_priors
from bayes_secr.progress import progress
from bayes_secr.secr.bayes.interpolated import interpolated_loglik
from bayes_secr.secr.bayes.priors import default_priors
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.evaluator import Evaluator, abundance_term
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.units import AreaUnit

if TYPE_CHECKING:
    import xarray as xr


class BayesianSECR:
    """One of three forms, by how the number of animals enters.

    "augmented" has M possible animals, each present with probability psi. "poisson" is its limit as M grows, with a
    density D_expected. "conditional" serves covariates of the animals, whose distribution gets a Bayesian bootstrap.

    Parameters
    ----------
    likelihood : Likelihood
    unit : AreaUnit
    priors : dict
        Those that the user gave.
    start : array
        The likelihood's coefficients, near the posterior's mode.
    augment : int, "auto" or None
        As for `SECR.sample`.

    Attributes
    ----------
    form : {"augmented", "poisson", "conditional"}
    size : int
        M, or 0 in the other two forms.
    coefficients : list of Coefficient
        psi or D_expected if the form has one, and then the likelihood's.
    priors : dict of Prior
        For every coefficient.
    """

    def __init__(
        self, likelihood: Likelihood, unit: AreaUnit, priors: Mapping[str, Any], start: Array, augment: int | str | None
    ) -> None:
        self.likelihood = likelihood
        self.unit = unit
        self._kernel_start = start
        self._given = {"D_expected" if name == "D" else name: prior for name, prior in priors.items()}
        self.form = _choose_form(likelihood, self._given, augment)
        self.size = 0
        self.coefficients = list(likelihood.coefficients)
        if self.form == "augmented":
            least = likelihood.n + 1
            self.size = self._automatic_size() if augment == "auto" else check_count("augment", augment, least=least)
            limits.check_sampling(1, 1, self.size)
            self.coefficients.insert(0, Coefficient("psi", "logit"))
        elif self.form == "poisson":
            self.coefficients.insert(0, Coefficient("D_expected", "log", unit.density))
        defaults = default_priors(likelihood.design, self.coefficients)
        self.priors: dict[str, Prior] = resolve_priors(self.coefficients, self._given, defaults)

    def _automatic_size(self) -> int:
        """Far above any likely N, judged from the normal approximation without an upper bound."""
        given = {name: prior for name, prior in self._given.items() if name != "psi"}
        unbounded = BayesianSECR(self.likelihood, self.unit, given, self._kernel_start, None)
        centre, covariance = unbounded.target().link_approximation()
        abundance = max(math.exp(centre[0]) * self.likelihood.area / self.unit.size, self.likelihood.n)
        size = abundance * float(np.clip(math.exp(5 * math.sqrt(covariance[0, 0])), 2, 100)) + 10
        return min(math.ceil(size), limits.AUGMENTED_ANIMALS)

    def loglik(self, evaluator: Evaluator) -> Objective:
        """Make this form's log-likelihood.

        Parameters
        ----------
        evaluator : Evaluator

        Returns
        -------
        function
            From `coefficients`, on their link scales, to the value and its gradient.
        """
        if self.form == "conditional":
            return self.likelihood.conditional(evaluator)
        if self.form == "poisson":
            return self.likelihood.full(evaluator, self.unit.size)
        return self.likelihood.augmented(evaluator, self.size)

    def quick_loglik(self, interpolant: Interpolant | None) -> Objective:
        """Make the log-likelihood for one chain, with the sampler's tolerance.

        Parameters
        ----------
        interpolant : Interpolant or None
            If there is one, it is read within its box.

        Returns
        -------
        function
            As for `loglik`.
        """
        exact = self.loglik(self.likelihood.kernel(SAMPLING_TOLERANCE))
        if interpolant is None:
            return exact
        size = None if self.form == "conditional" else self.size
        return interpolated_loglik(self.likelihood, interpolant, exact, size, self.unit.size)

    def measure(self) -> Measure:
        """Make the log-likelihood without its gradient, for one thread and with the sampler's tolerance.

        Returns
        -------
        function
            From `coefficients` to the value, and the populations' log integrals that `draw_unseen` needs.
        """
        likelihood = self.likelihood
        evaluator = likelihood.kernel(SAMPLING_TOLERANCE)
        constant = likelihood.log_constant(None if self.form == "conditional" else self.size)
        shift = 0.0 if self.size else math.log(likelihood.area / self.unit.size)

        def measure(x: Array) -> tuple[float, Array]:
            totals, integrals = evaluator.totals(self.kernel_part(x))
            if self.form == "conditional":
                rest = -totals.conditioned
            else:
                rest, *_ = abundance_term(
                    totals.expected, totals.mass, x[0], shift, float(likelihood.n), float(self.size)
                )
            return totals.observed + rest + constant, integrals.detected

        return measure

    @cached_property
    def start(self) -> Array:
        """The coefficients from which the search for the mode starts, on their link scales."""
        likelihood = self.likelihood
        x = self._kernel_start
        if self.form == "conditional":
            return x
        abundance = max(likelihood.n, 1) / max(likelihood.kernel(histories=False).mean_detection(x), 1e-12)
        first = min(abundance / self.size, 0.9) if self.size else abundance * self.unit.size / likelihood.area
        return np.append(self.coefficients[0].linked(first), x)

    def target(self) -> Target:
        """Join the likelihood to the priors.

        Returns
        -------
        Target
            The posterior density, with z and the locations summed out.
        """
        return Target(self.coefficients, self.priors, lambda: self.loglik(self.likelihood.kernel()), self.start)

    def kernel_part(self, x: Array) -> Array:
        """Leave psi or D_expected out of the coefficients.

        Parameters
        ----------
        x : array
            With the coefficients on its last axis.

        Returns
        -------
        array
            The likelihood's own coefficients.
        """
        return np.ascontiguousarray(x if self.form == "conditional" else x[..., 1:])

    def _naive_integrals(self, x: Array, known: Array | None, run: Run) -> tuple[Array, list[Array]]:
        """For each draw, the integral of density times p.(x): by session, and by session and detected animal."""
        structure = self.likelihood.structure
        values = np.full((len(x), len(structure.populations)), np.nan) if known is None else known.copy()
        if len(missing := np.flatnonzero(np.isnan(values[:, 0]))):
            evaluator = self.likelihood.kernel(SAMPLING_TOLERANCE, run.cores, histories=False)
            with progress("Drawing N", len(missing), run.progressbar) as advance:
                for draw in missing:
                    values[draw] = evaluator(x[draw]).detected
                    advance(1)
        own = structure.animal_populations if self.form == "conditional" else []
        return np.exp(values[:, structure.session_populations]), [np.exp(values[:, animals]) for animals in own]

    def draw_unseen(self, x: Array, run: Run, integrals: Array | None = None) -> tuple[Array, Array]:
        """Draw the number of undetected animals from its distribution given the coefficients.

        Parameters
        ----------
        x : array
            The coefficients, a row a draw.
        run : Run
        integrals : array, optional
            The populations' log integrals, a row a draw, where they are already known. Other rows are NaN.

        Returns
        -------
        unseen : array of int
            By draw and session.
        expected : array
            By draw, the expected number of all animals in all sessions.
        """
        likelihood = self.likelihood
        rng = run.rng(-1)
        kernel_x = self.kernel_part(x)
        detected, by_animal = self._naive_integrals(kernel_x, integrals, run)
        if self.form == "conditional":
            chances = [areas / area for areas, area in zip(by_animal, likelihood.session_areas, strict=True)]
            stands_for = [rng.exponential(size=chance.shape) / chance for chance in chances]
            missed = np.column_stack(
                [np.sum(n * np.maximum(1 - p, 0), axis=1) for n, p in zip(stands_for, chances, strict=True)]
            )
            return _poisson(missed, rng), np.hstack(stands_for).sum(axis=1)
        mass = likelihood.session_masses(kernel_x)
        missed = np.maximum(mass - detected, 1e-300) / mass.sum(axis=1, keepdims=True)
        first = self.coefficients[0].natural(x[:, 0])
        if self.form == "poisson":
            expected = first * likelihood.area / self.unit.size
            return _poisson(expected[:, None] * missed, rng), expected
        present = first * missed.sum(axis=1)
        unseen = rng.binomial(self.size - likelihood.n, present / (present + 1 - first))
        return rng.multinomial(unseen, missed / missed.sum(axis=1, keepdims=True)), first * self.size

    def dataset(self, x: Array, unseen: Array, expected: Array) -> "xr.Dataset":
        """Make the posterior group.

        Parameters
        ----------
        x : array
            By chain, draw and coefficient.
        unseen, expected : array
            As `draw_unseen` gives them.

        Returns
        -------
        Dataset
            N, D and the parameters, on their natural scales.
        """
        likelihood = self.likelihood
        sessions = likelihood.survey.sessions
        shape = x.shape[:2]
        counts = unseen.reshape(*shape, -1) + [session.n_animals for session in sessions]
        per_area = self.unit.size / likelihood.area
        values = {
            "N": counts.sum(axis=-1),
            "D": counts.sum(axis=-1) * per_area,
            "D_expected": expected.reshape(shape) * per_area,
        }
        values |= naturals(self.coefficients, x)
        if len(sessions) > 1:
            values |= {"N_session": counts, "D_session": counts * self.unit.size / likelihood.session_areas}
        units = {item.name: item.unit for item in self.coefficients}
        units |= dict.fromkeys(["D", "D_expected", "D_session"], self.unit.density)
        units |= dict.fromkeys(["N", "N_session"], "in the mask")
        dims = dict.fromkeys(["N_session", "D_session"], ("session",))
        values, effect_dims, coords = Hierarchy(self.coefficients).gathered(values)
        coords["session"] = [session.name for session in sessions]
        return make_dataset(values, effect_dims | dims, coords, units)

    def is_cut_off(self, posterior: "xr.Dataset") -> bool:
        """Tell whether M is so small that it bounds N.

        Parameters
        ----------
        posterior : Dataset

        Returns
        -------
        bool
        """
        if not self.size:
            return False
        share_at_bound = np.mean(posterior["N"].to_numpy() == self.size)
        return bool(presses_on(posterior["psi"].to_numpy(), 1.0) or share_at_bound > 0.001)

    def check(self, posterior: "xr.Dataset") -> list[str]:
        """Warn of bounds that shape the posterior.

        Parameters
        ----------
        posterior : Dataset

        Returns
        -------
        list of str
            The warnings that were given.
        """
        draws = {item.name: posterior[item.name].to_numpy() for item in self.coefficients if not item.is_effect}
        messages = pressed_bounds(self.coefficients, self.priors, draws)
        typical = [0.0 if item.is_effect else item.linked(np.median(draws[item.name])) for item in self.coefficients]
        for message in Hierarchy(self.coefficients).doubts(np.array(typical)):
            messages.append(message)
            warn(message)
        if self.is_cut_off(posterior):
            messages.append(
                f"psi nears 1, so M = {self.size:,} is too small and cuts off the posterior of N. "
                f"Set `augment` to {2 * self.size:,} or more. If psi still nears 1, the data do not bound N."
            )
            warn(messages[-1])
        return messages


def _poisson(means: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(np.minimum(means, 1e17))


def _choose_form(likelihood: Likelihood, priors: Mapping[str, Any], augment: int | str | None) -> str:
    if isinstance(augment, str) and augment != "auto":
        raise InputError(f"augment must be a number of animals, 'auto' or None, not {augment!r}.")
    if likelihood.design.has_animal_covariates:
        if augment not in ("auto", None) or likelihood.density.coefficients or {"psi", "D_expected"} & set(priors):
            raise InputError(
                "A covariate of the animals is unknown for undetected ones, so this model takes no M, and no formula or "
                "prior for D or psi. Leave those out, or for two classes set `classes` and use the term h2."
            )
        return "conditional"
    if "D_expected" in priors and (augment not in ("auto", None) or "psi" in priors):
        raise InputError(
            "With M set, the prior for density is that of psi. Give a prior for D or for psi and M, not both."
        )
    if augment is None and "psi" in priors:
        raise InputError("augment=None has no psi. Give the prior for D instead.")
    if augment == "auto" and "psi" in priors:
        raise InputError("A prior for psi means little until M is known. Set `augment` to a number.")
    return "poisson" if augment is None or "D_expected" in priors else "augmented"
