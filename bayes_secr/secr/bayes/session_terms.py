"""The terms for leaving out one session at a time.

A random effect that only one session informs would change wholly if that session were left out, which importance sampling
cannot follow. So each term has those effects integrated out: by quadrature where they only scale the session's density,
and otherwise by Laplace's approximation. The count of animals is Poisson, which is the limit of a large M.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.chains import link_draws
from bayes_secr.inference.ml.marginal import effect_curvature
from bayes_secr.modelling.pointwise import add_terms, terms_by_draw
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.secr.bayes.terms import of_detected_animals
from bayes_secr.secr.likelihood.likelihood import Likelihood

if TYPE_CHECKING:
    import xarray as xr

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_LOG_WEIGHTS = np.log(_WEIGHTS / np.sqrt(2 * np.pi)) + _NODES**2 / 2
_NUDGE = 0.5
_LEAST_CHANGE = 1e-6


def add_session_terms(idata: "xr.DataTree", likelihood: Likelihood, unit_area: float, conditional: bool) -> None:
    """Give every draw a term for each session: the log probability of its number of animals and their histories.

    The terms are `animals` in the `log_likelihood` group. In `observed_data`, `animals` is each session's count.

    Parameters
    ----------
    idata : DataTree
        It is changed in place.
    likelihood : Likelihood
    unit_area : float
        The area to which the posterior's densities refer.
    conditional : bool
        Whether the number of animals is given. It always is if detection depends on their covariates.
    """
    import xarray as xr

    sessions = likelihood.survey.sessions
    if len(sessions) < 2:
        raise InputError("Leaving out a session needs at least two. Use by='animal'.")
    conditional = conditional or likelihood.design.has_animal_covariates
    x = link_draws(idata, likelihood.coefficients)
    log_scales = np.zeros(x.shape[:2])
    if not conditional:
        density = idata["posterior"]["D_expected"].transpose("chain", "draw").to_numpy() / unit_area
        masses = likelihood.session_masses(x.reshape(-1, x.shape[-1])).sum(axis=1).reshape(density.shape)
        log_scales = np.log(density * likelihood.area / masses)
    detected = of_detected_animals(likelihood)
    terms = _SessionTerms(detected, conditional, np.median(x, axis=(0, 1)), float(np.median(log_scales)))
    if terms.blocks and detected is not likelihood:
        raise InputError(
            "Collared animals are not left out with their session, so its own random effects on detection cannot be "
            "integrated out. Use by='animal'."
        )
    values = terms_by_draw(lambda row: terms(row[1:], row[0]), np.dstack([log_scales, x]), progressbar=True)
    animals = xr.DataArray(
        [session.n_animals for session in sessions],
        coords={"session": [session.name for session in sessions]},
        dims="session",
        attrs={"long_name": "number of animals detected"},
    )
    observed = idata["observed_data"].to_dataset() if "observed_data" in idata.children else xr.Dataset()
    add_terms(idata, {"animals": values}, observed.drop_dims("session", errors="ignore").assign(animals=animals))


def _mixed_poisson(counts: Array, log_means: Array, variances: Array) -> tuple[Array, Array]:
    """The log of E[exp(count u - mean e^u)] for a normal u, and the expectation of mean e^u given the count."""
    variances = np.maximum(variances, 1e-14)
    omega = special.wrightomega(log_means + np.log(variances) + counts * variances)
    widths = np.sqrt(variances / (1 + omega))
    u = counts * variances - omega + widths * _NODES[:, None]  # about the integrand's mode
    means = np.exp(log_means + u)
    logs = counts * u - means - u**2 / (2 * variances) + _LOG_WEIGHTS[:, None]
    total = np.logaddexp.reduce(logs, axis=0)
    return total - np.log1p(omega) / 2, np.sum(np.exp(logs - total) * means, axis=0)


class _SessionTerms:
    """Call it with the likelihood's coefficients, and the log of what turns relative density into density."""

    def __init__(self, likelihood: Likelihood, conditional: bool, typical: Array, log_scale: float) -> None:
        self.likelihood = likelihood
        self.conditional = conditional
        self.evaluator = likelihood.kernel()
        self.hierarchy = Hierarchy(likelihood.coefficients)
        sessions = likelihood.survey.sessions
        self.counts = np.array([session.n_animals for session in sessions])
        self.session_of = np.repeat(np.arange(len(sessions)), self.counts)
        self.constants = -np.array([session.log_repeats for session in sessions])
        if conditional:
            self.constants = self.constants + special.gammaln(self.counts + 1)

        # By session and coefficient, how the effects that are one session's own move its log density.
        self.level_columns = np.zeros((len(sessions), len(typical)))
        density = likelihood.density
        levels = slice(likelihood.density_part.start + density.n_surface, likelihood.density_part.stop)
        self.level_columns[:, levels] = [density.split(*pair)[1] for pair in enumerate(likelihood.masks)]
        is_level = self.level_columns.any(axis=0)
        owners = self._owners(typical)
        self.level_columns[:, owners < 0] = 0.0
        self.is_own_level = is_level & (owners >= 0)

        # The places of each session's other effects, with the likelihood's curvature in them.
        self.blocks: dict[int, tuple[Array, Array]] = {}
        if (is_other := ~is_level & (owners >= 0)).any():
            variances = self._variances(typical)
            curvature = np.zeros((len(typical), len(typical)))
            curvature[np.ix_(self.hierarchy.effects, self.hierarchy.effects)] = effect_curvature(
                lambda x: (0.0, self._with_gradient(x, log_scale, variances)[1]), self.hierarchy, typical
            )
            for session in np.unique(owners[is_other]):
                places = np.flatnonzero(is_other & (owners == session))
                self.blocks[session] = places, curvature[np.ix_(places, places)]

    def _owners(self, x: Array) -> Array:
        """For each group's effect, the only session that it changes. Every other coefficient has -1."""

        def by_session(point: Array) -> Array:
            histories, detected = self.evaluator(point)
            return np.array([self._summed(histories), detected[self.likelihood.structure.session_populations]])

        before = by_session(x)
        owners = np.full(len(x), -1)
        for place in (place for block in self.hierarchy.blocks if block.prior.group for place in block.effects):
            nudged = x.copy()
            nudged[place] += _NUDGE
            changed = np.flatnonzero((np.abs(by_session(nudged) - before) > _LEAST_CHANGE).any(axis=0))
            if len(changed) == 1:
                owners[place] = changed[0]
        return owners

    def _summed(self, by_animal: Array) -> Array:
        return np.bincount(self.session_of, by_animal, len(self.counts))

    def _variances(self, x: Array) -> Array:
        """The prior variance of each coefficient that is an effect."""
        variances = np.zeros(len(x))
        if self.hierarchy:
            variances[self.hierarchy.effects] = np.exp(2 * self.hierarchy.log_sds(x))
        return variances

    def _terms(self, histories: Array, detected: Array, log_scale: float, variances: Array) -> tuple[Array, Array]:
        """The terms from the kernel's integrals, and the gradient of their sum by `detected`."""
        structure = self.likelihood.structure
        if self.conditional:
            own = np.concatenate(structure.animal_populations)
            terms = self._summed(histories - detected[own])
            return terms + self.constants, -np.bincount(own, minlength=len(detected)).astype(float)
        log_means = log_scale + detected[structure.session_populations]
        of_count, means = _mixed_poisson(self.counts, log_means, self.level_columns**2 @ variances)
        terms = self._summed(histories) + self.counts * log_scale + of_count
        return terms + self.constants, -np.bincount(structure.session_populations, means, len(detected))

    def _with_gradient(self, x: Array, log_scale: float, variances: Array) -> tuple[Array, Array]:
        x = np.where(self.is_own_level, 0.0, x)
        kernel = self.evaluator.kernel
        inputs = self.evaluator.mapping.inputs(x)
        histories, detected = kernel.forward(inputs, np.ones(self.likelihood.n))
        terms, by_detected = self._terms(histories, detected, log_scale, variances)
        gradient = self.evaluator.mapping.pull_back(x, inputs, kernel.backward(by_detected))
        return terms, np.where(self.is_own_level, 0.0, gradient)

    def __call__(self, x: Array, log_scale: float) -> Array:
        variances = self._variances(x)
        x = np.where(self.is_own_level, 0.0, x)
        if not self.blocks:
            histories, detected = self.evaluator(x)
            return self._terms(histories, detected, log_scale, variances)[0]
        # A draw lies near the mode, so one Newton step is taken, and what a second would gain is added.
        gradient = self._with_gradient(x, log_scale, variances)[1]
        precisions = {}
        for session, (places, curvature) in self.blocks.items():
            precisions[session] = curvature + np.diag(1 / variances[places])
            x[places] += np.linalg.solve(precisions[session], gradient[places] - x[places] / variances[places])
        terms, gradient = self._with_gradient(x, log_scale, variances)
        for session, (places, _) in self.blocks.items():
            pull = x[places] / variances[places]
            slope = gradient[places] - pull
            log_volume = np.linalg.slogdet(precisions[session])[1] + np.log(variances[places]).sum()
            terms[session] += (slope @ np.linalg.solve(precisions[session], slope) - pull @ x[places] - log_volume) / 2
        return terms
