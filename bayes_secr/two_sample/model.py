"""The two-sample model that users build."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.display import Section
from bayes_secr.errors import InputError, check_choice, check_count, check_level, check_positive, warn
from bayes_secr.figures import axes_for
from bayes_secr.inference.mcmc.chains import Run, SamplerError, link_draws, make_dataset, make_tree
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import Fit, estimate_table
from bayes_secr.modelling.identity import SIGNATURE
from bayes_secr.modelling.model import Model
from bayes_secr.modelling.specification import GROUP, describe
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import make_prior
from bayes_secr.two_sample.classical import chapman, closed_forms, fit_at, fit_counts
from bayes_secr.two_sample.exact import ExactPosterior
from bayes_secr.two_sample.likelihood import Counts
from bayes_secr.two_sample.marginal import Marginal
from bayes_secr.two_sample.simulate import draw_counts

if TYPE_CHECKING:
    import xarray as xr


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
            n_max = min(
                math.ceil(50 * chapman(counts.first, counts.second, counts.recaptured)) + 50, limits.TWO_SAMPLE_SIZE
            )
        self.n_max = check_count("n_max", n_max, least=max(counts.seen, 1))
        limits.check_limit("n_max", self.n_max, limits.TWO_SAMPLE_SIZE, "Use a smaller bound.")

    @classmethod
    def simulate(cls, size: int, pi: float, random_seed: Seed = None, **priors: Any) -> "TwoSample":
        """The model of a simulated survey of `size` animals."""
        first, unmarked, recaptured = draw_counts(size, pi, None, np.random.default_rng(random_seed))
        model = cls(int(first), int(unmarked), int(recaptured), **priors)
        model.truth = {"N": size, "pi": pi}
        return model

    @property
    def fingerprint(self) -> str:
        return repr(self.counts)

    def identity_parts(self) -> dict[str, Any]:
        return {"counts": vars(self.counts), "bound n_max": self.n_max}

    def comparison_key(self) -> dict[str, Any]:
        return {"data": self.fingerprint}

    def specification(self) -> dict[str, Any]:
        return vars(self.counts) | {"pi_prior": self.pi_prior, "n_max": self.n_max}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "TwoSample":
        return cls(**settings)

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> Fit:
        return fit_at(self, self.counts, maximum)

    def posterior_target(self, idata: "xr.DataTree | None" = None) -> tuple[Target, float]:
        """The density of pi, with N summed out. The 0 says that N's prior is to be taken as it is."""
        if idata is not None:
            self.check_own(idata)
        marginal, prior = Marginal(self.counts, self.n_max), make_prior(f"Beta{self.pi_prior}", "pi")
        start = special.logit([(self.counts.captures + 0.5) / (2 * self._exact.quantile(0.5) + 1)])
        return Target([Coefficient("pi", "logit")], {"pi": prior}, lambda: marginal, start), 0.0

    def loglik(self, size: Any, pi: Any) -> Any:
        """The log probability of the three counts, for numbers or arrays of N and pi."""
        return self.counts.loglik(size, pi)

    def pi_posterior(self, size: int) -> Any:
        """With N known, the Beta posterior of pi, as a SciPy distribution."""
        from scipy import stats

        misses = 2 * check_count("N", size, least=max(self.counts.seen, 1)) - self.counts.captures
        return stats.beta(self.counts.captures + self.pi_prior[0], misses + self.pi_prior[1])

    def known_size(self, size: int, level: float = 0.95) -> pd.DataFrame:
        """With N known: pi by maximum likelihood with its exact binomial interval, and its posterior mean and SD."""
        from scipy import stats

        check_level(level)
        posterior, trials = self.pi_posterior(size), 2 * int(size)
        pi, ends = self.counts.captures / trials, stats.binomtest(self.counts.captures, trials).proportion_ci(level)
        rows = {
            "maximum likelihood": [pi, math.sqrt(pi * (1 - pi) / trials), *ends],
            "posterior": [posterior.mean(), posterior.std(), *posterior.interval(level)],
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "lower", "upper"]).rename_axis(
            "pi"
        )

    def estimates(self, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Petersen's and Chapman's estimates of N. A lognormal interval is for the number never caught."""
        check_choice("interval", interval, ["lognormal", "normal"])
        if not self.counts.recaptured:
            warn("No animal was recaptured, so Petersen's estimate is undefined, and Chapman's is only a lower bound.")
        return estimate_table(closed_forms(self.counts), interval, level).rename_axis("N")

    def fit(self) -> Fit:
        """N and pi by maximum likelihood, with N continuous."""
        return fit_counts(self, self.counts)

    @cached_property
    def _exact(self) -> ExactPosterior:
        return ExactPosterior(self.counts, self.pi_prior, self.n_max)

    def _check_bound(self) -> str:
        wider = ExactPosterior(self.counts, self.pi_prior, min(10 * self.n_max, 10 * limits.TWO_SAMPLE_SIZE))
        beyond, message = wider.probability[self.n_max < wider.N].sum(), ""
        if not self.counts.recaptured:
            message = f"No animal was recaptured, so the prior's bound of {self.n_max:,} sets the answer."
        elif beyond > 0.01 or wider.probability @ wider.N > 1.02 * (self._exact.probability @ self._exact.N):
            message = (
                f"The posterior of N presses on the prior's bound of {self.n_max:,}, so the bound shapes the answer."
            )
        if message:
            warn(message)
        return message

    def exact(self) -> ExactPosterior:
        """The posterior by summation over N."""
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
    ) -> "xr.DataTree":
        """Draw N and pi: by NUTS on pi with N summed out and drawn back, or by Metropolis-within-Gibbs.

        Parameters
        ----------
        sampler : {"nuts", "gibbs"}
        tune : int, optional
            Warm-up steps, which are dropped. With 0, the burn-in of a Gibbs chain stays in view.
        target_accept : float, optional
            0.8 for NUTS, and 0.4 for Gibbs.
        jump : int, optional
            Gibbs proposes N uniformly within this distance. By default it is tuned during warm-up, and then held.
        initial : list of int, optional
            Where each Gibbs chain starts. By default they are spread far beyond the posterior.
        """
        check_choice("sampler", sampler, ["nuts", "gibbs"])
        if sampler == "nuts" and (jump is not None or initial is not None):
            raise InputError("`jump` and `initial` are for sampler='gibbs'.")
        if sampler == "nuts":
            from bayes_secr.inference.mcmc.gibbs import warn_of_fallback

            run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
            try:
                return self._by_nuts(run, target_accept or 0.8)
            except SamplerError as error:
                warn_of_fallback(error)
                target_accept = None
        run = Run.checked(draws, 5000 if tune is None else tune, chains, cores, random_seed, progressbar)
        return self._by_gibbs(run, jump, 0.4 if target_accept is None else target_accept, initial)

    def _by_nuts(self, run: Run, target_accept: float) -> "xr.DataTree":
        from bayes_secr.inference.mcmc.nuts import run_nuts

        x, statistics = run_nuts(self.posterior_target()[0], run, target_accept)
        pi = special.expit(x[..., 0])
        return self._tree(Marginal(self.counts, self.n_max).draw_size(pi, run.rng(-1)), pi, statistics, run, "nuts")

    def _by_gibbs(self, run: Run, jump: int | None, target: float, initial: Sequence[int] | None) -> "xr.DataTree":
        from bayes_secr.two_sample.gibbs import run_gibbs

        check_level(target, "target_accept")
        seen, (low, middle, high) = self.counts.seen, self._exact.quantile([1e-6, 0.5, 1 - 1e-4])
        if initial is None:
            strata = (np.arange(run.chains) + run.rng(-1).random(run.chains)) / run.chains
            initial = np.round(low + strata * (min(high, 10 * middle) - low)).astype(int).tolist()
        starts = [check_count("Each starting N", size, least=seen) for size in initial]
        if len(starts) != run.chains or max(starts) > self.n_max:
            raise InputError(
                f"`initial` needs a value from {seen} to {self.n_max} for each of the {run.chains} chains."
            )
        # Given pi, N is negative binomial, and a good jump is about four of its standard deviations.
        width = 4 * math.sqrt((middle - seen) * middle / (seen + 1)) + 1 if jump is None else check_count("jump", jump)
        limits.check_limit("jump", width, 10 * limits.TWO_SAMPLE_SIZE, "Use a smaller jump.")
        (size, pi, accepted), jumps = run_gibbs(
            self.counts, self.pi_prior, self.n_max, run, starts, width, target * (jump is None)
        )
        statistics = {"acceptance_rate": accepted, "jump": np.repeat(jumps[:, None], run.draws, axis=1)}
        return self._tree(size.astype(np.int64), pi, statistics, run, "gibbs")

    def _tree(self, size: Array, pi: Array, statistics: dict[str, Array], run: Run, sampler: str) -> "xr.DataTree":
        import xarray as xr

        groups = {
            "posterior": make_dataset({"N": size, "pi": pi}),
            "sample_stats": make_dataset(statistics),
            GROUP: describe(self),
            "observed_data": xr.Dataset(vars(self.counts)),
        }
        source = {"data_fingerprint": self.fingerprint, SIGNATURE: self.signature}
        return make_tree(groups, run, sampler, priors=self._priors, warnings=self._check_bound(), **source)

    @property
    def _priors(self) -> str:
        return f"N ~ DiscreteUniform(1, {self.n_max}); pi ~ Beta({self.pi_prior[0]:g}, {self.pi_prior[1]:g})"

    def jump_sweep(
        self, jumps: Iterable[int] = range(1, 302, 10), draws: int = 20_000, random_seed: Seed = None
    ) -> pd.DataFrame:
        """For each jump, the acceptance rate and the effective draws of N in a thousand."""
        from arviz_stats.base import array_stats

        from bayes_secr.two_sample.gibbs import run_gibbs

        run, rows = Run.checked(draws, 1000, 2, None, random_seed, False), {}
        for jump in jumps:
            starts = self._exact.quantile([0.25, 0.75])
            (size, _, accepted), _ = run_gibbs(
                self.counts, self.pi_prior, self.n_max, run, starts, check_count("jump", jump), 0.0
            )
            rows[jump] = {
                "acceptance_rate": accepted.mean(),
                "ess_per_1000": 1000 * float(array_stats.ess(size)) / size.size,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("jump")

    def to_pymc(self, form: str = "marginal") -> Any:
        """A `pymc.Model`. The "discrete" form has N as a variable, and the "marginal" one sums it out for NUTS."""
        from bayes_secr.two_sample.graphs import two_sample_graph

        check_choice("form", form, ["marginal", "discrete", "augmented"])  # The last is SECR's name for the same idea.
        return two_sample_graph(self, form)

    def recover(self, idata: "xr.DataTree", random_seed: Seed = None) -> "xr.DataTree":
        """Add N to draws from `to_pymc("marginal")`."""
        self.check_own(idata)
        pi = special.expit(link_draws(idata, [Coefficient("pi", "logit")])[..., 0])
        size = Marginal(self.counts, self.n_max).draw_size(pi, np.random.default_rng(random_seed))
        result = idata.copy()
        result["posterior"] = idata["posterior"].to_dataset().assign(N=(("chain", "draw"), size))
        return result

    def sections(self) -> list[Section]:
        counts = self.counts
        return [
            f"Two samples: {counts.first:,} marked, then {counts.second:,} caught, of which {counts.recaptured:,} were marked",
            f"Priors: {self._priors}",
        ]


def plot_jump_sweep(table: pd.DataFrame, ax: Any = None) -> Any:
    """The result of `TwoSample.jump_sweep`."""
    ax = axes_for(ax)
    other = ax.twinx()
    lines = ax.plot(table.index, table["acceptance_rate"], "o-", markersize=3, label="acceptance rate (left)")
    lines += other.plot(table.index, table["ess_per_1000"], "s--", markersize=3, color="C1", label="efficiency (right)")
    ax.set(xlabel="Largest jump in N", ylabel="Acceptance rate", ylim=(0, 1.12))
    other.set(ylabel="Effective draws of N in 1,000", ylim=(0, 1.25 * table["ess_per_1000"].max()))
    ax.legend(handles=lines, frameon=False, loc="upper center", ncols=2)
    return ax
