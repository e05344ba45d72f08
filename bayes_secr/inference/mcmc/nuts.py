"""NUTS on a compiled log density, through nutpie.

The density is the one that `to_pymc()` wraps in an Op. Handing it over directly spares PyTensor's compilation, which
takes longer than most posteriors.
"""

import ctypes
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import check_level, warn
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.inference.mcmc.chains import Run, SamplerError
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.progress import wants_progress

# nutpie's names for the statistics that ArviZ knows.
_STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "energy": "energy",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}


class Posterior(Protocol):
    """What NUTS needs of a posterior. `Target` is the usual one."""

    @property
    def approximation(self) -> tuple[Array, Array]:
        """The mode, and a matrix that turns standard normal values into draws about it."""

    def make_log_density(self, loglik: Objective | None = None) -> Objective:
        """Make the log posterior for one chain.

        Parameters
        ----------
        loglik : function, optional
            A quicker form of the log-likelihood.

        Returns
        -------
        function
            From a point on the sampler's scale to the log density and its gradient.
        """

    def to_link(self, u: Array) -> Array:
        """Convert points from the sampler's scale to the link scale.

        Parameters
        ----------
        u : array
            Points, along the last axis.

        Returns
        -------
        array
            The same points, with coefficients along the last axis.
        """


def run_nuts(
    target: Posterior,
    run: Run,
    target_accept: float = 0.8,
    make_loglik: Callable[[], Objective] | None = None,
    learns_correlations: bool = False,
) -> tuple[Array, dict[str, Array]]:
    """Sample a posterior with NUTS, and warn of any divergences.

    A `SamplerError` is raised if the sampler cannot be built or started.

    Parameters
    ----------
    target : Posterior
        The density to sample.
    run : Run
        The numbers of draws, chains and cores, and the seed.
    target_accept : float
        The acceptance rate to tune for. A higher one takes smaller steps, which diverge less.
    make_loglik : function, optional
        Called once for each chain, to make a quicker form of the target's log-likelihood.
    learns_correlations : bool
        Whether the warm-up adapts to correlations too, for a target whose normal approximation is poor.

    Returns
    -------
    draws : array
        On the link scale, by chain, draw and coefficient.
    statistics : dict
        The sampler's statistics under ArviZ's names, each by chain and draw.
    """
    check_level(target_accept, "target_accept")
    mode, spread = target.approximation
    size = len(mode)

    def position(standard: Array) -> Array:
        return mode + spread.dot(standard)

    # The sampler moves in coordinates that make the normal approximation a standard one, so it has little to tune.
    def make_logp() -> Callable[[Array], tuple[float, Array]]:
        # This runs on nutpie's own thread. Unless its Python state is pinned, that is built and torn down around every
        # call, which costs more than a small model's density. The price is a few kilobytes that are never freed.
        ctypes.pythonapi.PyGILState_Ensure()
        log_density = target.make_log_density(make_loglik() if make_loglik else None)

        def logp(standard: Array) -> tuple[float, Array]:
            value, gradient = log_density(position(standard))
            return value, gradient.dot(spread)

        return logp

    try:
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

        model = from_pyfunc(
            size,
            make_logp,
            lambda *seeds_and_chain: lambda standard: {"u": position(standard)},
            [np.dtype("float64")],
            [(size,)],
            ["u"],
            make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        )
        # BLAS threads would compete with the chains.
        with one_blas_thread(), np.errstate(all="ignore"):
            trace = _wait(
                nutpie.sample(
                    model,
                    draws=run.draws,
                    tune=max(run.tune, 1),
                    chains=run.chains,
                    cores=run.cores,
                    seed=int(run.rng(0).integers(2**63)),
                    progress_bar=wants_progress(run.progressbar),
                    target_accept=target_accept,
                    adaptation="low_rank" if learns_correlations else "diag",
                    save_warmup=False,
                    blocking=False,
                )
            )
    except (ImportError, OSError, RuntimeError) as error:
        first_line = str(error).partition("\n")[0]
        raise SamplerError(f"NUTS could not run ({type(error).__name__}: {first_line})") from error
    statistics = {ours: trace.sample_stats[theirs].to_numpy() for theirs, ours in _STATISTICS.items()}
    if divergences := int(statistics["diverging"].sum()):
        warn(f"NUTS had {divergences} divergences, so it may have missed part of the posterior. Raise target_accept.")
    return target.to_link(trace.posterior["u"].to_numpy()), statistics


def _wait(sampler: Any) -> Any:
    """nutpie's own blocking call would swallow Ctrl-C and return the draws so far as if they were all."""
    try:
        return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
