"""Which of a model's coefficients are random effects, and which set their spread.

To a likelihood, an effect is a slope like any other, and a spread is a coefficient that changes nothing. So a family needs
no code for them. Fits and samplers add the effects' prior, which they find here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.random_prior import RandomPrior


@dataclass(frozen=True)
class Block:
    """One random term's places among a model's coefficients."""

    prior: RandomPrior
    spreads: Array
    effects: Array
    part: slice  # its effects' places among all the effects


class Hierarchy:
    """The random terms among some coefficients. It is false if there are none.

    Parameters
    ----------
    coefficients : list of Coefficient

    Attributes
    ----------
    blocks : list of Block
    effects, spreads, others : array of int
        Places among the coefficients. The others are the ordinary ones.
    """

    def __init__(self, coefficients: Sequence[Coefficient]) -> None:
        self.coefficients = list(coefficients)
        self.blocks: list[Block] = []
        places = {item.name: place for place, item in enumerate(coefficients)}
        priors = {item.random.name: item.random for item in coefficients if item.random is not None and item.is_effect}
        end = 0
        for prior in priors.values():
            spreads = np.array([places[spread.name] for spread in prior.spreads])
            effects = np.array([places[f"{prior.name}[{label}]"] for label in prior.labels])
            self.blocks.append(Block(prior, spreads, effects, slice(end, end + len(effects))))
            end += len(effects)
        none = np.zeros(0, dtype=int)
        self.effects = np.concatenate([none, *(block.effects for block in self.blocks)])
        self.spreads = np.concatenate([none, *(block.spreads for block in self.blocks)])
        self.others = np.setdiff1d(np.arange(len(coefficients)), np.append(self.effects, self.spreads))

    def __bool__(self) -> bool:
        return bool(self.blocks)

    def log_sds(self, x: Array) -> Array:
        """The log of each effect's prior SD, at the coefficients `x`."""
        return np.concatenate([block.prior.log_sds(x[block.spreads]) for block in self.blocks])

    def add_spread_gradient(self, x: Array, by_log_sd: Array, gradient: Array) -> None:
        """Carry a gradient by `log_sds` to the spreads, and add it to one by all the coefficients."""
        for block in self.blocks:
            gradient[block.spreads] += by_log_sd[block.part] @ block.prior.slopes(x[block.spreads])

    def started(self, x: Array) -> Array:
        """A copy of `x`, with the spreads at their usual starting values unless the effects have been estimated."""
        x = np.array(x, dtype=float)
        for block in self.blocks:
            if not x[block.effects].any():
                x[block.spreads] = np.log([spread.start for spread in block.prior.spreads])
        return x

    def scaled(self, x: Array) -> Array:
        """Turn standard normal values in the effects' places into draws from their prior. `x` has a row a draw."""
        x = x.copy()
        for row in x if self else ():
            row[self.effects] *= np.exp(self.log_sds(row))
        return x

    def doubts(self, x: Array) -> list[str]:
        """The terms' warnings at the coefficients `x`."""
        return [message for block in self.blocks for message in block.prior.doubts(x[block.spreads])]

    def gathered(
        self, values: Mapping[str, Array]
    ) -> tuple[dict[str, Array], dict[str, tuple[str, ...]], dict[str, list[str]]]:
        """Make one variable of each term's effects.

        Parameters
        ----------
        values : dict
            Draws by name.

        Returns
        -------
        values, dims, coords : dict
            As `make_dataset` takes them.
        """
        values, dims, coords = dict(values), dict[str, tuple[str, ...]](), {}
        for block in self.blocks:
            name = block.prior.name
            values[name] = np.stack([values.pop(self.coefficients[place].name) for place in block.effects], axis=-1)
            dims[name] = (dimension_of(block.prior),)
            coords[dimension_of(block.prior)] = block.prior.labels
        return values, dims, coords


def dimension_of(prior: RandomPrior) -> str:
    """The name of the dimension along which a posterior holds a term's effects."""
    return f"{prior.name}_level" if prior.group else f"{prior.name}_basis"
