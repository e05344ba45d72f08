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
from bayes_secr.inference.mcmc.interpolation import Interpolant
from bayes_secr.inference.mcmc.target import Target, pressed_bounds, presses_on
from bayes_secr.parameters.coefficients import Coefficient, Objective, naturals
from bayes_secr.parameters.priors import Prior, lognormal_text, resolve_priors, slope_text
from bayes_secr.progress import progress
from bayes_secr.secr.bayes.interpolated import N_TOTALS, interpolated_loglik
from bayes_secr.secr.fitting.starts import first_guess
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.units import AreaUnit

if TYPE_CHECKING:
    import xarray as xr


def default_priors(design: DetectionDesign, coefficients: list[Coefficient]) -> dict[str, str]:
    """Weak priors on the survey's own scales of distance and effort."""
    survey = design.survey
    effort = np.mean([session.effort.sum(axis=1).mean() for session in survey.sessions]) or 1.0
    defaults = {
        "psi": "Uniform(0, 1)",
        "D_expected": "HalfFlat()",
        "g0": "Uniform(0, 1)",
        "pmix": "Uniform(0, 1)",
        "lambda0": lognormal_text(1 / float(effort), 3),
        "sigma": lognormal_text(max(survey.spread, survey.detector_spacing / 4), 1.5),
        "z": lognormal_text(4, 1),
    }
    for name in set(design.function.parameters[1:]) - set(defaults):
        defaults[name] = lognormal_text(first_guess(design)[name], 1.5)
    if design.is_acoustic:
        guess = first_guess(design)
        defaults |= {
            name: lognormal_text(guess[name], 2)
            for name in ("loss", "sd_signal", "sd_toa", "kappa", "alpha")
            if name in guess
        }
        defaults |= {"p_wild": "Uniform(0, 1)", "sd_source": "HalfNormal(10)", "sd_log_sigma": "HalfNormal(0.5)"}
        defaults["source"] = f"Normal({guess.get('source', 0):.4g}, 40)"
    slopes = {
        item.name: slope_text(item, 10) if item.name.startswith("source.") else slope_text(item)
        for item in coefficients
        if "." in item.name
    }
    if all((known < 0).all() for known in design.known_class):
        # Unknown classes can swap names. Keeping one contrast positive picks one of the two labellings.
        slopes |= dict.fromkeys([name for name in slopes if name.endswith(".h2[2]")][:1], "HalfNormal(2.5)")
    return defaults | slopes


class BayesianSECR:
    """One of three forms, by how the number of animals enters.

    "augmented" has M possible animals, each present with probability psi. "poisson" is its limit as M grows, with a
    density D_expected. "conditional" serves covariates of the animals, whose distribution gets a Bayesian bootstrap.
    """

    def __init__(
        self, likelihood: Likelihood, unit: AreaUnit, priors: Mapping[str, Any], start: Array, augment: int | str | None
    ) -> None:
        self.likelihood, self.unit, self._kernel_start = likelihood, unit, start
        self._given = {"D_expected" if name == "D" else name: prior for name, prior in priors.items()}
        self.form, self.size = _choose_form(likelihood, self._given, augment), 0
        if self.form == "augmented":
            self.size = (
                self._automatic_size() if augment == "auto" else check_count("augment", augment, least=likelihood.n + 1)
            )
            limits.check_sampling(1, 1, self.size)
        abundance = {
            "augmented": [Coefficient("psi", "logit")],
            "poisson": [Coefficient("D_expected", "log", unit.density)],
        }
        self.coefficients = abundance.get(self.form, []) + likelihood.coefficients
        self.priors: dict[str, Prior] = resolve_priors(
            self.coefficients, self._given, default_priors(likelihood.design, self.coefficients)
        )

    def _automatic_size(self) -> int:
        """Far above any likely N, judged from the normal approximation without an upper bound."""
        given = {name: prior for name, prior in self._given.items() if name != "psi"}
        centre, covariance = (
            BayesianSECR(self.likelihood, self.unit, given, self._kernel_start, None).target().link_approximation()
        )
        abundance = max(math.exp(centre[0]) * self.likelihood.area / self.unit.size, self.likelihood.n)
        size = abundance * float(np.clip(math.exp(5 * math.sqrt(covariance[0, 0])), 2, 100)) + 10
        return min(math.ceil(size), limits.AUGMENTED_ANIMALS)

    def loglik(self, evaluator: Evaluator) -> Objective:
        if self.form == "conditional":
            return self.likelihood.conditional(evaluator)
        return (
            self.likelihood.augmented(evaluator, self.size)
            if self.size
            else self.likelihood.full(evaluator, self.unit.size)
        )

    def quick_loglik(self, interpolant: Interpolant | None) -> Objective:
        """The log-likelihood for one chain: from the interpolant if there is one, and with the sampler's tolerance."""
        exact = self.loglik(self.likelihood.kernel(SAMPLING_TOLERANCE))
        if interpolant is None:
            return exact
        size = None if self.form == "conditional" else self.size
        return interpolated_loglik(self.likelihood, interpolant, exact, size, self.unit.size)

    @cached_property
    def start(self) -> Array:
        likelihood, x = self.likelihood, self._kernel_start
        if self.form == "conditional":
            return x
        abundance = max(likelihood.n, 1) / max(likelihood.kernel(histories=False).mean_detection(x), 1e-12)
        first = min(abundance / self.size, 0.9) if self.size else abundance * self.unit.size / likelihood.area
        return np.append(self.coefficients[0].linked(first), x)

    def target(self) -> Target:
        return Target(self.coefficients, self.priors, lambda: self.loglik(self.likelihood.kernel()), self.start)

    def kernel_part(self, x: Array) -> Array:
        return np.ascontiguousarray(x[..., int(self.form != "conditional") :])

    def _naive_integrals(self, x: Array, interpolant: Interpolant | None, run: Run) -> tuple[Array, list[Array]]:
        """For each draw, the integral of density times p.(x): by session, and by session and detected animal."""
        structure = self.likelihood.structure
        values = np.full((len(x), len(structure.populations)), np.nan)
        if interpolant is not None:
            values = interpolant.part(slice(N_TOTALS, None)).at_rows(x)
        if len(missing := np.flatnonzero(np.isnan(values[:, 0]))):
            evaluator = self.likelihood.kernel(SAMPLING_TOLERANCE, run.cores, histories=False)
            with progress("Drawing N", len(missing), run.progressbar) as advance:
                for draw in missing:
                    values[draw] = evaluator(x[draw]).detected
                    advance(1)
        own = structure.animal_populations if self.form == "conditional" else []
        return np.exp(values[:, structure.session_populations]), [np.exp(values[:, animals]) for animals in own]

    def draw_unseen(self, x: Array, run: Run, interpolant: Interpolant | None = None) -> tuple[Array, Array]:
        """For a row a draw: the number of undetected animals in each session, and the expected total of all animals."""
        likelihood, rng, kernel_x = self.likelihood, run.rng(-1), self.kernel_part(x)
        detected, by_animal = self._naive_integrals(kernel_x, interpolant, run)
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
        """The posterior group. `x` has axes chain and draw; the others have a row a draw."""
        likelihood, shape, sessions = self.likelihood, x.shape[:2], self.likelihood.survey.sessions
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
        return make_dataset(values, dims, {"session": [session.name for session in sessions]}, units)

    def check(self, posterior: "xr.Dataset") -> list[str]:
        """Warn of bounds that shape the posterior, and return the messages."""
        draws = {item.name: posterior[item.name].to_numpy() for item in self.coefficients}
        messages = pressed_bounds(self.coefficients, self.priors, draws)
        if self.size and (presses_on(draws["psi"], 1.0) or np.mean(posterior["N"].to_numpy() == self.size) > 0.001):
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
