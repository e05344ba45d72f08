"""What every sampler shares: its settings, its seeds, and the DataTree that it returns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr._version import __version__
from bayes_secr.convergence.variables import posterior_of
from bayes_secr.errors import FitError, InputError, check_count
from bayes_secr.libraries import library_versions
from bayes_secr.parameters.coefficients import Coefficient

if TYPE_CHECKING:
    import xarray as xr

_NUTS_TUNE = 400
_MOST_CORES = ContextVar("most cores", default=0)


class SamplerError(FitError):
    """NUTS could not be built or started."""


def usable_cores() -> int:
    """Count the cores that this process may use.

    Returns
    -------
    int
    """
    if limit := _MOST_CORES.get():
        return limit
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limited_cores(count: int) -> Iterator[None]:
    """Keep the fits and samplers within a `with` block to a number of cores.

    Parameters
    ----------
    count : int
    """
    token = _MOST_CORES.set(count)
    try:
        yield
    finally:
        _MOST_CORES.reset(token)


def whole_seed(seed: Seed) -> int:
    """Turn any seed into an integer, which repeats the run and can be recorded with it.

    Parameters
    ----------
    seed : int, Generator, SeedSequence or None

    Returns
    -------
    int
    """
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    return check_count("random_seed", seed, least=0)


@dataclass(frozen=True)
class Run:
    """The settings of one call to a sampler."""

    draws: int
    tune: int
    chains: int
    cores: int
    seed: int
    progressbar: bool

    @classmethod
    def checked(
        cls, draws: int, tune: int | None, chains: int, cores: int | None, seed: Seed, progressbar: bool
    ) -> "Run":
        """Check a user's settings, and fill in the defaults.

        Parameters
        ----------
        draws, chains : int
        tune, cores : int or None
            None gives the warm-up that NUTS needs, and a core for each chain as far as there are any.
        seed : int, Generator or None
        progressbar : bool

        Returns
        -------
        Run
        """
        draws = check_count("draws", draws)
        chains = check_count("chains", chains)
        limits.check_sampling(draws, chains)
        cores = usable_cores() if cores is None else check_count("cores", cores)
        tune = _NUTS_TUNE if tune is None else check_count("tune", tune, least=0)
        return cls(draws, tune, chains, min(chains, cores), whole_seed(seed), progressbar)

    def rng(self, stream: int) -> np.random.Generator:
        """Start an independent stream of random numbers.

        Parameters
        ----------
        stream : int
            A chain's number from 0, or a negative number for work after sampling.

        Returns
        -------
        Generator
        """
        return np.random.default_rng([self.seed, int(stream < 0), abs(stream)])


def make_dataset(
    values: Mapping[str, Array],
    dims: Mapping[str, tuple[str, ...]] | None = None,
    coords: Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
) -> "xr.Dataset":
    """Label draws.

    Parameters
    ----------
    values : dict of array
        Their first axes are chain and draw.
    dims : dict, optional
        The names of each variable's further axes.
    coords : dict, optional
        The labels along those axes.
    units : dict, optional
        By variable.

    Returns
    -------
    xarray.Dataset
    """
    import xarray as xr

    dims = dims or {}
    units = units or {}
    variables = {
        name: (("chain", "draw", *dims.get(name, ())), array, {"units": units[name]} if units.get(name) else {})
        for name, array in values.items()
    }
    chains, draws = next(iter(values.values())).shape[:2]
    used = {dim for name in values for dim in dims.get(name, ())}
    labels = {dim: labels for dim, labels in (coords or {}).items() if dim in used}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws), **labels})


def make_tree(groups: Mapping[str, "xr.Dataset"], run: Run, sampler: str, **attributes: Any) -> "xr.DataTree":
    """Gather a sampler's groups, and record how they were made.

    Parameters
    ----------
    groups : dict of xarray.Dataset
        By ArviZ's names, with at least "posterior".
    run : Run
    sampler : str
    **attributes
        Further attributes of the posterior.

    Returns
    -------
    xarray.DataTree
    """
    import xarray as xr

    groups["posterior"].attrs |= {
        "inference_library": "bayes-secr",
        "inference_library_version": __version__,
        "sampler": sampler,
        "tuning_steps": run.tune,
        "random_seed": run.seed if run.seed < 2**63 else str(run.seed),
        **attributes,
    }
    tree = xr.DataTree.from_dict(dict(groups))
    tree.attrs["libraries"] = library_versions()
    return tree


def link_draws(idata: Any, coefficients: Sequence[Coefficient]) -> Array:
    """Take a posterior's coefficients to their link scales.

    Parameters
    ----------
    idata : xarray.DataTree
    coefficients : list of Coefficient

    Returns
    -------
    array
        By chain, draw and coefficient.
    """
    posterior = posterior_of(idata)
    # `pm.do` turns a variable into constant data.
    held = idata["constant_data"] if "constant_data" in getattr(idata, "children", ()) else {}
    x = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], len(coefficients)))
    for index, item in enumerate(coefficients):
        if item.name in posterior and set(posterior[item.name].dims) == {"chain", "draw"}:
            x[..., index] = item.linked(posterior[item.name].transpose("chain", "draw").to_numpy())
        elif item.random is not None and item.is_effect and item.random.name in posterior:
            effects = posterior[item.random.name].transpose("chain", "draw", ...).to_numpy()
            x[..., index] = item.linked(
                effects[..., item.random.labels.index(item.name[len(item.random.name) + 1 : -1])]
            )
        elif item.name in held:
            x[..., index] = item.linked(held[item.name].item())
        else:
            raise InputError(f"The posterior has no {item.name}, so it is not from this model.")
    return x


def thinned(x: Array, count: int) -> Array:
    """Take evenly spaced draws from all chains.

    Parameters
    ----------
    x : array
        With chain and draw as its first axes.
    count : int
        The most to take.

    Returns
    -------
    array
        With one axis for the draws.
    """
    rows = x.reshape(x.shape[0] * x.shape[1], *x.shape[2:])
    return np.ascontiguousarray(rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)])
