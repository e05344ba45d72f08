"""The two-sample model that users build."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Seed
from bayes_secr.display import Section
from bayes_secr.errors import InputError, check_choice, check_count, check_positive, warn
from bayes_secr.inference.mcmc.chains import Run, SamplerError, link_draws, make_dataset, make_tree
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import Fit, estimate_table
from bayes_secr.modelling.identity import SIGNATURE
from bayes_secr.modelling.model import Model
from bayes_secr.modelling.pointwise import add_terms, check_terms
from bayes_secr.modelling.specification import GROUP, describe
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.two_sample.classical import chapman, closed_forms, fit_at, fit_counts, pi_given_size
from bayes_secr.two_sample.exact import ExactPosterior
from bayes_secr.two_sample.likelihood import HISTORIES, Counts
from bayes_secr.two_sample.marginal import Marginal
from bayes_secr.two_sample.simulate import draw_counts

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target
    from bayes_secr.two_sample.sampling import Draws

_GIBBS_TUNE = 5000


class TwoSample(Model):
    """A closed population of N animals, each caught with probability pi on each of two occasions.

    Parameters
    ----------
    first : int
        The animals caught and marked on the first occasion.
    second_unmarked, recaptured : int
        The unmarked and the marked animals caught on the second.
    pi_prior : (float, float)
        The parameters of pi's Beta prior.
    n_max : int, optional
        N's prior is uniform up to this. The default is 50 times Chapman's estimate.

    Examples
    --------
    >>> round(TwoSample(125, 134, 21, pi_prior=(1, 3), n_max=2000).exact().summary().loc["N", "mean"])
    987
    """

    def __init__(
        self,
        first: int,
        second_unmarked: int,
        recaptured: int,
        pi_prior: Sequence[float] = (1, 1),
        n_max: int | None = None,
    ) -> None:
        self.counts = counts = Counts.checked(first, second_unmarked, recaptured)
        if np.shape(pi_prior) != (2,):
            raise InputError(f"pi_prior must be the two parameters of a Beta distribution, not {pi_prior!r}.")
        for value in pi_prior:
            check_positive("Each part of pi_prior", value)
        self.pi_prior = (float(pi_prior[0]), float(pi_prior[1]))
        if n_max is None:
            estimate = chapman(counts.first, counts.second, counts.recaptured)
            n_max = min(math.ceil(50 * estimate) + 50, limits.TWO_SAMPLE_SIZE)
        self.n_max = check_count("n_max", n_max, least=max(counts.seen, 1))
        limits.check_limit("n_max", self.n_max, limits.TWO_SAMPLE_SIZE, "Use a smaller bound.")

    @classmethod
    def simulate(cls, size: int, pi: float, random_seed: Seed = None, **priors: Any) -> "TwoSample":
        """Make the model of a simulated survey.

        Parameters
        ----------
        size : int
            The size of the population.
        pi : float
            The chance of capture in each sample.
        random_seed : int or Generator, optional
        **priors
            pi_prior and n_max, as for `TwoSample`.

        Returns
        -------
        TwoSample
            Its `truth` has N and pi.
        """
        first, unmarked, recaptured = draw_counts(size, pi, None, np.random.default_rng(random_seed))
        model = cls(int(first), int(unmarked), int(recaptured), **priors)
        model.truth = {"N": size, "pi": pi}
        return model

    @property
    def fingerprint(self) -> str:
        """Text that is equal for equal counts."""
        return repr(self.counts)

    def identity_parts(self) -> dict[str, Any]:
        """List the data and settings that give a result its meaning.

        Returns
        -------
        dict
        """
        return {"counts": vars(self.counts), "bound n_max": self.n_max}

    def comparison_key(self) -> dict[str, Any]:
        """List what another model must share to be compared with this one.

        Returns
        -------
        dict
        """
        return {"data": self.fingerprint}

    def specification(self) -> dict[str, Any]:
        """Give the data and settings as plain values, for saving.

        Returns
        -------
        dict
        """
        return vars(self.counts) | {"pi_prior": self.pi_prior, "n_max": self.n_max}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "TwoSample":
        """Make a model again.

        Parameters
        ----------
        settings : dict
            From `specification`.

        Returns
        -------
        TwoSample
        """
        return cls(**settings)

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> Fit:
        """Make a saved fit again, without a new search.

        Parameters
        ----------
        maximum : Maximum
        state : dict
            From the fit's `state`.

        Returns
        -------
        Fit
        """
        return fit_at(self, self.counts, maximum)

    def posterior_target(self, idata: "xr.DataTree | None" = None) -> "tuple[Target, float]":
        """Set up the posterior of pi, with N summed out.

        Parameters
        ----------
        idata : DataTree, optional
            Draws that must belong to this model.

        Returns
        -------
        target : Target
        bound : float
            0, which says that N's prior is to be taken as it is.
        """
        from bayes_secr.two_sample.sampling import target_of

        if idata is not None:
            self.check_own(idata)
        return target_of(self._exact), 0.0

    def loglik(self, size: Any, pi: Any) -> Any:
        """Give the log probability of the three counts.

        Parameters
        ----------
        size, pi : float or array
            N, and the chance of capture.

        Returns
        -------
        float or array
        """
        return self.counts.loglik(size, pi)

    def pi_posterior(self, size: int) -> Any:
        """Give the posterior of pi when N is known.

        Parameters
        ----------
        size : int
            N.

        Returns
        -------
        SciPy distribution
            A Beta.
        """
        from scipy import stats

        misses = 2 * check_count("N", size, least=max(self.counts.seen, 1)) - self.counts.captures
        return stats.beta(self.counts.captures + self.pi_prior[0], misses + self.pi_prior[1])

    def known_size(self, size: int, level: float = 0.95) -> pd.DataFrame:
        """Estimate pi when N is known.

        Parameters
        ----------
        size : int
            N.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for maximum likelihood, with its exact binomial interval, and one for the posterior mean and SD.
        """
        posterior = self.pi_posterior(size)
        return pi_given_size(self.counts, int(size), posterior, level)

    def estimates(self, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Give Petersen's and Chapman's estimates of N.

        Parameters
        ----------
        interval : {"lognormal", "normal"}
            A lognormal interval is for the number never caught.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        check_choice("interval", interval, ["lognormal", "normal"])
        if not self.counts.recaptured:
            warn("No animal was recaptured, so Petersen's estimate is undefined, and Chapman's is only a lower bound.")
        return estimate_table(closed_forms(self.counts), interval, level).rename_axis("N")

    def fit(self) -> Fit:
        """Find N and pi by maximum likelihood, with N continuous.

        Returns
        -------
        Fit
        """
        return fit_counts(self, self.counts)

    @cached_property
    def _exact(self) -> ExactPosterior:
        return ExactPosterior(self.counts, self.pi_prior, self.n_max)

    def _check_bound(self) -> str:
        if message := self._exact.doubt_about_bound():
            warn(message)
        return message

    def exact(self) -> ExactPosterior:
        """Find the posterior by summation over N.

        Returns
        -------
        ExactPosterior
            It has `summary()` and `plot()`.
        """
        self._check_bound()
        return self._exact

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "nuts",
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float | None = None,
        jump: int | None = None,
        initial: Sequence[int] | None = None,
        log_likelihood: bool = False,
    ) -> "xr.DataTree":
        """Draw N and pi: by NUTS on pi with N summed out and drawn back, or by Metropolis-within-Gibbs.

        Parameters
        ----------
        draws, chains : int
        sampler : {"nuts", "gibbs"}
        random_seed : int or Generator, optional
        progressbar : bool
        tune : int, optional
            Warm-up steps, which are dropped. With 0, the burn-in of a Gibbs chain stays in view.
        cores : int, optional
            How many chains run at once.
        target_accept : float, optional
            0.8 for NUTS, and 0.4 for Gibbs.
        jump : int, optional
            Gibbs proposes N uniformly within this distance. By default it is tuned during warm-up, and then held.
        initial : list of int, optional
            Where each Gibbs chain starts. By default they are spread far beyond the posterior.
        log_likelihood : bool
            Whether to add the terms that ArviZ's LOO needs. Each caught animal has one: the log probability of its
            history, given that it was caught.

        Returns
        -------
        DataTree
        """
        from bayes_secr.inference.mcmc.gibbs import warn_of_fallback
        from bayes_secr.two_sample.sampling import by_gibbs, by_nuts

        check_choice("sampler", sampler, ["nuts", "gibbs"])
        if sampler == "nuts" and (jump is not None or initial is not None):
            raise InputError("`jump` and `initial` are for sampler='gibbs'.")
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        if log_likelihood:
            check_terms(run, self.counts.seen)
        if sampler == "nuts":
            try:
                return self._tree(by_nuts(self._exact, run, target_accept or 0.8), log_likelihood)
            except SamplerError as error:
                warn_of_fallback(error)
                target_accept = None
        if tune is None:
            run = replace(run, tune=_GIBBS_TUNE)
        found = by_gibbs(self._exact, run, 0.4 if target_accept is None else target_accept, jump, initial)
        return self._tree(found, log_likelihood)

    def _tree(self, draws: "Draws", log_likelihood: bool) -> "xr.DataTree":
        import xarray as xr

        observed = xr.Dataset(vars(self.counts))
        groups = {
            "posterior": make_dataset({"N": draws.size, "pi": draws.pi}),
            "sample_stats": make_dataset(draws.statistics),
            GROUP: describe(self),
            "observed_data": observed,
        }
        source = {"data_fingerprint": self.fingerprint, SIGNATURE: self.signature}
        idata = make_tree(groups, draws.run, draws.sampler, priors=self._priors, warnings=self._check_bound(), **source)
        if log_likelihood:
            histories = np.repeat(HISTORIES, self.counts.by_history, axis=0)
            coords = {"animal": np.arange(self.counts.seen), "occasion": [1, 2]}
            observed["captures"] = xr.DataArray(histories, coords)
            add_terms(idata, {"captures": self.counts.history_terms(draws.pi)}, observed)
        return idata

    @property
    def _priors(self) -> str:
        return f"N ~ DiscreteUniform(1, {self.n_max}); pi ~ Beta({self.pi_prior[0]:g}, {self.pi_prior[1]:g})"

    def jump_sweep(
        self, jumps: Iterable[int] = range(1, 302, 10), draws: int = 20_000, random_seed: Seed = None
    ) -> pd.DataFrame:
        """Try the Gibbs sampler with a range of jumps.

        Parameters
        ----------
        jumps : list of int
        draws : int
            In each of two chains, for each jump.
        random_seed : int or Generator, optional

        Returns
        -------
        DataFrame
            By jump, the acceptance rate and the effective draws of N in a thousand.
        """
        from bayes_secr.two_sample.sampling import sweep_jumps

        return sweep_jumps(self._exact, Run.checked(draws, 1000, 2, None, random_seed, False), jumps)

    def to_pymc(self, form: str = "marginal") -> "pm.Model":
        """Build the model in PyMC. For a model of your own, see `TwoSampleCounts`.

        Parameters
        ----------
        form : {"marginal", "discrete"}
            The discrete form has N as a variable. The marginal one sums it out, for NUTS.

        Returns
        -------
        pymc.Model
        """
        from bayes_secr.modelling.graph import signed
        from bayes_secr.two_sample.graphs import two_sample_graph

        check_choice("form", form, ["marginal", "discrete", "augmented"])  # The last is SECR's name for the same idea.
        return signed(two_sample_graph(self.exact(), form), self.signature)

    def recover(self, idata: "xr.DataTree", random_seed: Seed = None) -> "xr.DataTree":
        """Add N to draws from `to_pymc("marginal")`.

        Parameters
        ----------
        idata : DataTree
        random_seed : int or Generator, optional

        Returns
        -------
        DataTree
            A copy.
        """
        self.check_own(idata)
        pi = special.expit(link_draws(idata, [Coefficient("pi", "logit")])[..., 0])
        size = Marginal(self.counts, self.n_max).draw_size(pi, np.random.default_rng(random_seed))
        result = idata.copy()
        result["posterior"] = idata["posterior"].to_dataset().assign(N=(("chain", "draw"), size))
        return result

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of text and tables
        """
        counts = self.counts
        return [
            f"Two samples: {counts.first:,} marked, then {counts.second:,} caught, of which {counts.recaptured:,} were marked",
            f"Priors: {self._priors}",
        ]
