"""The two-sample likelihood, for users' own PyMC models."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.observed import Axis, By, Parameter, add_dimension, laid_out, varying_axes
from bayes_secr.two_sample.likelihood import Counts

type Tensor = pt.TensorVariable


def TwoSampleCounts(
    name: str,
    first: int | Sequence[int] | Array,
    second_unmarked: int | Sequence[int] | Array,
    recaptured: int | Sequence[int] | Array,
    *,
    N: Parameter,
    pi: Parameter,
    by: By | None = None,
) -> Tensor:
    """Add the counts of one or more two-sample surveys to the current PyMC model.

    Parameters
    ----------
    name : str
    first, second_unmarked, recaptured : int or list of int
        As for `TwoSample`, with a value for each survey.
    N : number or tensor
        The size of the population. It may be continuous, so that NUTS can sample it. It is then rounded at random
        in predictive draws.
    pi : number or tensor
        The chance of capture in one sample.
    by : dict, optional
        What each parameter that is not a scalar varies by: "survey" for N; and "survey", "occasion" or a tuple of both
        for pi.

    Returns
    -------
    tensor
        The observed variable `name`: the three counts by survey, with one log-likelihood term a survey. The term is
        minus infinity if N is below the number of animals seen, or pi is not a probability.

    Examples
    --------
    >>> with pm.Model():
    ...     pi = pm.Beta("pi", 1, 3, shape=2)
    ...     beans = TwoSampleCounts("beans", 125, 134, 21, N=pm.Uniform("N", 259, 2000), pi=pi, by={"pi": "occasion"})
    """
    counts = _checked_counts(first, second_unmarked, recaptured)
    surveys = np.arange(len(counts))
    along = varying_axes(by, ["N", "pi"])
    size = laid_out("N", N, along["N"], {"survey": Axis(len(surveys), surveys)})
    axes = {"survey": Axis(len(surveys), surveys[:, None]), "occasion": Axis(2, np.arange(2))}
    chances = laid_out("pi", pi, along["pi"], axes)
    return pm.CustomDist(
        name,
        pt.broadcast_to(size, (len(surveys),)),
        pt.broadcast_to(chances, (len(surveys), 2)),
        dist=_draw,
        logp=_logp,
        signature="(),(occasion)->(count)",
        observed=counts,
        dims=(
            add_dimension(name, "survey", surveys),
            add_dimension(name, "count", ["first", "second_unmarked", "recaptured"]),
        ),
    )


def _checked_counts(*columns: int | Sequence[int] | Array) -> Array:
    """By survey and count."""
    arrays = [np.atleast_1d(np.asarray(column, dtype=object)) for column in columns]
    if any(array.shape != (len(arrays[0]),) for array in arrays) or not len(arrays[0]):
        raise InputError("first, second_unmarked and recaptured must each have one count for every survey.")
    surveys = [Counts.checked(*row) for row in zip(*arrays, strict=True)]
    return np.array([[counts.first, counts.second_unmarked, counts.recaptured] for counts in surveys])


def _draw(population: Tensor, pi: Tensor, size: Tensor) -> Tensor:
    animals = pt.floor(population + pm.Uniform.dist(size=population.shape)).astype("int64")
    first = pm.Binomial.dist(animals, pi[:, 0])
    return pt.stack([first, pm.Binomial.dist(animals - first, pi[:, 1]), pm.Binomial.dist(first, pi[:, 1])], axis=-1)


def _logp(value: Tensor, population: Tensor, pi: Tensor) -> Tensor:
    first, unmarked, both = (value[..., place].astype("float64") for place in range(3))
    # The animals with each of the four histories are multinomial.
    histories = pt.stack([first - both, unmarked, both, population - first - unmarked], axis=-1)
    caught = pt.stack([first, unmarked + both], axis=-1)
    by_occasion = pt.special.xlogy(caught, pi) + pt.special.xlog1py(population[:, None] - caught, -pi)
    logp = pt.gammaln(population + 1) - pt.gammaln(histories + 1).sum(axis=-1) + by_occasion.sum(axis=-1)
    is_possible = (histories >= 0).all(axis=-1) & ((pi >= 0) & (pi <= 1)).all(axis=-1) & (population < np.inf)
    return pt.switch(is_possible, logp, -np.inf)
