"""How a SECR model samples its posterior, and hands itself to PyMC."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Seed
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.inference.mcmc.chains import Run, SamplerError, link_draws, thinned
from bayes_secr.modelling.identity import SIGNATURE, recorded_number
from bayes_secr.modelling.pointwise import check_terms
from bayes_secr.modelling.specification import GROUP, describe
from bayes_secr.secr.bayes.session_terms import add_session_terms
from bayes_secr.secr.bayes.terms import add_history_terms
from bayes_secr.secr.fitting.fit import obstacle
from bayes_secr.secr.fitting.starts import starting_points
from bayes_secr.secr.fitting.steps import FittingSteps

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target
    from bayes_secr.secr.bayes.posterior import BayesianSECR

_LOO_DRAWS = 2000
_GIBBS_TUNE = 2000


class SamplingMethods(FittingSteps):
    """The Bayesian part of `SECR`."""

    def bayesian(self, augment: int | str | None = "auto") -> "BayesianSECR":
        """Settle the priors and M, as `sample` does before it starts.

        Parameters
        ----------
        augment : int, "auto" or None
            As for `sample`.

        Returns
        -------
        BayesianSECR
            Its `priors` are those of every parameter, and its `size` is M.
        """
        from bayes_secr.secr.bayes.posterior import BayesianSECR

        if self.fixed_density is not None:
            raise InputError("D can be fixed only for `fit()`. To sample, give it a narrow prior.")
        pilot = self._pilot
        start = pilot.kernel_part(pilot.maximum.x) if pilot else next(starting_points(self.likelihood))
        return BayesianSECR(self.likelihood, self.unit, self.priors, start, augment)

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "auto",
        augment: int | str | None = "auto",
        latent: bool = False,
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float = 0.8,
        interpolate: bool = True,
        log_likelihood: bool = False,
    ) -> "xr.DataTree":
        """Draw from the posterior of N, D, psi and the detection parameters.

        Parameters
        ----------
        draws, chains, tune, cores, random_seed, progressbar, target_accept
            As for `pymc.sample`. The draws do not depend on `cores`.
        sampler : {"auto", "independence", "nuts", "gibbs"}
            "auto" is NUTS where the likelihood can be interpolated, and otherwise independence Metropolis-Hastings, which
            hands over to NUTS if it mixes badly. Both sum z and the locations out. Metropolis-within-Gibbs samples them,
            so it needs many more draws. If NUTS cannot run, Gibbs takes over with a warning, for the models that it serves.
        augment : int, "auto" or None
            M, the number of possible animals, detected ones included. None is the Poisson limit, with no bound.
        latent : bool
            Whether to add z, which says whether each possible animal is present, and the locations.
        interpolate : bool
            Whether NUTS may read the likelihood from a Chebyshev interpolant, checked to 1e-4, when that is quicker.
        log_likelihood : bool
            Whether to add the terms that `arviz.loo` needs, for every draw. They are those of `log_likelihood()`: one
            for each detected animal.

        Returns
        -------
        DataTree
            The draws, in ArviZ's groups. The posterior's `attrs` record the sampler, priors, M, the seed and any warnings.
        """
        check_choice("sampler", sampler, ["auto", "independence", "nuts", "gibbs"])
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        limits.check_sampling(run.draws, run.chains, augment, sampler)
        if log_likelihood:
            check_terms(run, self.survey.n_animals)
        bayes = self.bayesian(augment)
        idata = None if sampler == "gibbs" else _try_marginal(bayes, run, sampler, latent, target_accept, interpolate)
        if idata is None:
            from bayes_secr.secr.bayes.gibbs import sample_by_gibbs

            idata = sample_by_gibbs(bayes, replace(run, tune=_GIBBS_TUNE) if tune is None else run, latent)
        if log_likelihood:
            add_history_terms(idata, self.likelihood, cores=run.cores, progressbar=progressbar)
        messages = self._posterior_warnings(idata)
        for message in messages:
            warn(message)
        idata[GROUP] = describe(self)
        attributes = idata["posterior"].attrs
        attributes[SIGNATURE] = self.signature
        attributes["warnings"] = "\n".join([*attributes["warnings"].splitlines(), *messages])
        return idata

    def _posterior_warnings(self, idata: "xr.DataTree") -> list[str]:
        messages = []
        if reason := obstacle(self.design):
            messages.append(f"{reason.cause}, so the priors set the answer.")
        typical = np.median(thinned(link_draws(idata, self.likelihood.coefficients), 400), axis=0)
        return messages + self._mask_warnings(typical, self._pilot)

    def log_likelihood(self, idata: "xr.DataTree", *, conditional: bool = False, by: str = "animal") -> "xr.DataTree":
        """Work out the terms that ArviZ's LOO needs, for a posterior that was sampled without them.

        By animal, each detected one has a term: the log probability of its session and history, with its location
        summed out, given that it was detected. By session, a term is the log probability of the session's number of
        animals, taken as Poisson, and of their histories, with the session's own random effects integrated out.
        A detected animal's fixes are left out with it. Those of other collared animals always stay in.

        Parameters
        ----------
        idata : DataTree
            A posterior of this model.
        conditional : bool
            Whether each animal's session and covariates are given too. Set it for every model in a comparison if any
            of them has covariates of the animals. A session's term then leaves out its number of animals.
        by : {"animal", "session"}
            What LOO is to leave out in turn.

        Returns
        -------
        DataTree
            A copy, thinned to about 2,000 draws, with the terms in its `log_likelihood` group: `history` by animal, or
            `animals` by session.
        """
        check_choice("unit to leave out", by, ["animal", "session"])
        self.check_own(idata)
        sizes = idata["posterior"].sizes
        step = -(-sizes["chain"] * sizes["draw"] // _LOO_DRAWS)
        result = idata.isel(draw=slice(None, None, step), missing_dims="ignore")
        if by == "session":
            add_session_terms(
                result, self.likelihood, recorded_number(idata, "area_unit") or self.unit.size, conditional
            )
        else:
            add_history_terms(result, self.likelihood, conditional)
        return result

    @cached_property
    def _graph_sizes(self) -> set[int]:
        """The M of each graph made so far."""
        return set()

    def to_pymc(
        self, form: str = "marginal", augment: int | str | None = "auto", *, locations: str = "auto"
    ) -> "pm.Model":
        """Build the model in PyMC, to extend or to pass to `pymc.sample`.

        Parameters
        ----------
        form : {"marginal", "augmented"}
            Both have the same posterior. The "augmented" form has a z, a location and any class as variables for each
            of M possible animals. It takes formulas, but no acoustic options or covariates of the animals. The
            "marginal" form sums those variables out, so it mixes far better, and `recover` draws them back.
        augment : int, "auto" or None
            M, as for `sample`. The augmented form needs one.
        locations : {"auto", "continuous", "cells"}
            For the augmented form. "auto" is continuous if there is one session, a rectangular mask and no density
            surface. Otherwise each animal is at the centre of a `cell`.

        Returns
        -------
        pymc.Model
        """
        from bayes_secr.modelling.graph import signed
        from bayes_secr.secr.bayes.augmented import augmented_graph
        from bayes_secr.secr.bayes.graphs import marginal_graph

        check_choice("form", form, ["marginal", "augmented"])
        bayes = self.bayesian(augment)
        graph = marginal_graph(bayes) if form == "marginal" else augmented_graph(bayes, locations)
        self._graph_sizes.add(bayes.size)
        return signed(graph, self.signature, augment=bayes.size, area_unit=self.unit.size)

    def recover(
        self, idata: "xr.DataTree", augment: int | str | None = "auto", latent: bool = False, random_seed: Seed = None
    ) -> "xr.DataTree":
        """Add N and D to draws from `to_pymc("marginal")`, by drawing the undetected animals back exactly.

        Parameters
        ----------
        idata : DataTree
            From `pymc.sample`.
        augment : int, "auto" or None
            M is read from the draws. This is needed only if they have lost it, and must not contradict it.
        latent : bool
            Whether to add z and the locations too.
        random_seed : int or Generator, optional

        Returns
        -------
        DataTree
            A copy, whose posterior has the variables that `sample` gives.
        """
        from bayes_secr.secr.bayes.sampling import complete

        self.check_own(idata)
        bayes = self.bayesian(self._augment_of(idata, augment))
        x = link_draws(idata, bayes.coefficients)
        run = Run.checked(draws=x.shape[1], tune=0, chains=x.shape[0], cores=None, seed=random_seed, progressbar=True)
        drawn = complete(bayes, x, run, latent)
        posterior = idata["posterior"].to_dataset()
        result = idata.copy()
        result["posterior"] = posterior.assign(drawn.assign_coords(chain=posterior["chain"], draw=posterior["draw"]))
        result["posterior"].attrs |= {"form": bayes.form, "augment": bayes.size, "area_unit": self.unit.size}
        return result

    def _augment_of(self, idata: "xr.DataTree", given: int | str | None) -> int | str | None:
        """The M with which these draws were made, or None for the Poisson form."""
        posterior = idata["posterior"]
        unit_size = recorded_number(idata, "area_unit") or self.unit.size
        if unit_size != self.unit.size:
            raise InputError("These draws have density in another unit than this model. Give both the same `per`.")
        size = recorded_number(idata, "augment")
        if size is None and "D_expected" in posterior and "psi" in posterior:
            density = np.median(posterior["D_expected"] / posterior["psi"])
            size = round(float(density) * self.likelihood.area / unit_size)
        elif size is None and "D_expected" in posterior:
            size = 0
        elif size is None and given == "auto" and (sizes := self._graph_sizes - {0}):
            if len(sizes) > 1:
                either = " or ".join(map(str, sorted(sizes)))
                raise InputError(f"The draws do not say whether M was {either}. Set `augment`.")
            size = min(sizes)
        if size is None:
            return given
        found = int(size) or None
        if given not in ("auto", found):
            made = f"M = {found}" if found else "no M"
            raise InputError(f"These draws are from a model with {made}, so augment={given!r} is wrong. Leave it out.")
        return found

    def posterior_target(self, idata: "xr.DataTree") -> tuple["Target", float]:
        """Give the density that a posterior was drawn from, as a Bayes factor needs it.

        Parameters
        ----------
        idata : DataTree
            From `sample`.

        Returns
        -------
        target : Target
        bound : float
            The upper bound of density's prior if that is the uniform default, and otherwise 0.
        """
        self.check_own(idata)
        bayes = self.bayesian(int(idata["posterior"].attrs["augment"]) or None)
        if bayes.is_cut_off(idata["posterior"].to_dataset()):
            raise InputError("A Bayes factor needs an M that does not cut off the posterior.")
        is_uniform = bayes.size > 0 and "psi" not in self.priors
        return bayes.target(), (bayes.size + 1) / self.likelihood.area if is_uniform else 0.0


def _try_marginal(
    bayes: "BayesianSECR", run: Run, sampler: str, latent: bool, target_accept: float, interpolate: bool
) -> "xr.DataTree | None":
    """None, after a warning, if NUTS is needed but cannot run, and Gibbs can."""
    from bayes_secr.secr.bayes.sampling import sample_marginal

    try:
        return sample_marginal(bayes, run, sampler, latent, target_accept, interpolate)
    except SamplerError as error:
        from bayes_secr.inference.mcmc.gibbs import warn_of_fallback
        from bayes_secr.secr.bayes.gibbs import gibbs_refusal

        if gibbs_refusal(bayes):
            raise
        warn_of_fallback(error)
        return None
