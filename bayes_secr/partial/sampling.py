"""Running the chains, and labelling their draws."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.inference.mcmc.chains import Run, make_dataset
from bayes_secr.inference.mcmc.gibbs import Advance, run_chains
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.parameters.priors import Prior
from bayes_secr.partial.chain import Chain
from bayes_secr.partial.likelihood import PartialLikelihood
from bayes_secr.partial.starts import starting_point

if TYPE_CHECKING:
    import xarray as xr

_GROUPINGS_A_CHAIN = 500
_SWEEPS_A_BATCH = 5
_MOST_ANIMALS = 1e15
UNBOUNDED = (
    "Every detection could be of a different animal, so the data set no upper limit on density. Give D a prior with "
    "one, as in priors={'D': 'Uniform(0, 50)'}, in the model's unit of density."
)


class Draws:
    """The draws of all the chains.

    Parameters
    ----------
    likelihood : PartialLikelihood
    run : Run

    Attributes
    ----------
    x : array
        The coefficients on their link scales, by chain and draw.
    """

    def __init__(self, likelihood: PartialLikelihood, run: Run) -> None:
        self._likelihood = likelihood
        self._owners = likelihood.catalogue.detections["item"].to_numpy()
        self._thinning = math.ceil(run.draws / _GROUPINGS_A_CHAIN)
        shape = (run.chains, math.ceil(run.draws / self._thinning), len(self._owners))
        limits.check_limit("Groupings times detections", math.prod(shape), limits.LATENT_VALUES, "Use fewer chains.")
        self._leaders = np.zeros(shape, dtype=np.int32)
        self.x = np.zeros((run.chains, run.draws, len(likelihood.coefficients)))
        self._counts = {name: np.zeros(self.x.shape[:2], dtype=int) for name in ("n_detected", "n_once", "n_pairs")}
        self._detected = np.zeros(self.x.shape[:2])
        self._shares = {
            name: np.zeros((*self.x.shape[:2], len(values))) for name, values in likelihood.rules.trait_values.items()
        }

    def keep(self, number: int, draw: int, chain: Chain) -> None:
        """Record one chain's present state."""
        leaders = chain.groups.leader[self._owners]
        sizes = np.bincount(leaders)
        self.x[number, draw] = chain.x
        self._detected[number, draw] = chain.evaluation.detected
        self._counts["n_detected"][number, draw] = np.count_nonzero(sizes)
        self._counts["n_once"][number, draw] = np.count_nonzero(sizes == 1)
        self._counts["n_pairs"][number, draw] = sizes @ (sizes - 1) // 2
        for kept, shares in zip(self._shares.values(), chain.trait_shares, strict=True):
            kept[number, draw] = shares[: kept.shape[2]]
        if draw % self._thinning == 0:
            self._leaders[number, draw // self._thinning] = leaders

    @property
    def could_all_differ(self) -> bool:
        """Whether some draw had no animal that was detected twice."""
        return not self._counts["n_pairs"].all()

    def posterior(self, rng: np.random.Generator) -> "xr.Dataset":
        """Label the parameters, and draw the number of animals that were never detected."""
        likelihood = self._likelihood
        values = naturals(likelihood.coefficients, self.x)
        expected = values.pop("D")
        if not expected.max() * likelihood.area < _MOST_ANIMALS:
            raise FitError(UNBOUNDED)
        total = self._counts["n_detected"] + rng.poisson(expected * np.maximum(likelihood.area - self._detected, 0))
        shares = {f"{name}_share".replace("/", "÷"): name for name in self._shares}
        variables = {"D": total / likelihood.area, "D_expected": expected, "N": total, **values, **self._counts}
        variables |= {label: self._shares[name] for label, name in shares.items()}
        units = {item.name: item.unit for item in likelihood.coefficients}
        dims = {label: (label.removesuffix("_share"),) for label in shares}
        coords = {dims[label][0]: likelihood.rules.trait_values[name] for label, name in shares.items()}
        return make_dataset(variables, dims, coords, units | {"D_expected": units["D"]})

    def groupings(self) -> "xr.Dataset":
        """Label the groupings that were kept. Detections with the same `group` are one animal in that draw."""
        dataset = make_dataset({"group": self._leaders}, {"group": ("detection",)})
        return dataset.assign_coords(draw=dataset["draw"] * self._thinning)


def run_sampler(likelihood: PartialLikelihood, priors: Mapping[str, Prior], run: Run) -> Draws:
    """Run every chain, each from its own parameters and grouping."""
    draws = Draws(likelihood, run)
    streams = [run.rng(number) for number in range(run.chains)]
    starts: list[Array] = [starting_point(likelihood, priors, rng) for rng in streams]

    def start_chain(number: int) -> Advance:
        with np.errstate(all="ignore"):
            chain = Chain(likelihood, priors, starts[number], run.tune, streams[number])

        @np.errstate(all="ignore")
        def advance(start: int, stop: int) -> None:
            for sweep in range(start, stop):
                chain.sweep(sweep)
                if sweep >= run.tune:
                    draws.keep(number, sweep - run.tune, chain)

        return advance

    with one_blas_thread():
        run_chains(start_chain, run, _SWEEPS_A_BATCH)
    return draws
