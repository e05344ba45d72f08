"""The likelihood as PyTensor Ops, and the histories as a PyMC random variable."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph import Apply, Constant, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.observed import simulated
from bayes_secr.secr.captures.counts import counts_of, survey_with
from bayes_secr.secr.captures.drawing import HistorySimulator
from bayes_secr.secr.captures.likelihood import CaptureLikelihood

type Tensor = pt.TensorVariable


class CaptureValues(Op):
    """`CaptureLikelihood.values`."""

    def __init__(self, likelihood: CaptureLikelihood) -> None:
        self.likelihood = likelihood

    def make_node(self, vector: Tensor) -> Apply:
        """Apply the Op to the likelihood's vector."""
        return Apply(self, [vector], [pt.dvector(shape=(self.likelihood.n_animals + len(self.likelihood.counts),))])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        """Run it, for PyTensor's Python and C back ends."""
        outputs[0][0] = self.likelihood.values(*inputs)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        """Give the gradient."""
        return [CaptureGradient(self.likelihood)(inputs[0], cotangents[0], outputs[0])]


class CaptureGradient(Op):
    """`CaptureLikelihood.pull_back`. It takes the values too, only so that it runs after them and can reuse their work."""

    __props__ = ("likelihood",)  # PyMC may ask for the gradient once for each variable, and equal Ops are merged.

    def __init__(self, likelihood: CaptureLikelihood) -> None:
        self.likelihood = likelihood

    def make_node(self, vector: Tensor, weights: Tensor, values: Tensor) -> Apply:
        """Apply the Op to the likelihood's vector and the values' weights."""
        return Apply(self, [vector, weights.astype("float64"), values], [vector.type()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        """Run it, for PyTensor's Python and C back ends."""
        outputs[0][0] = self.likelihood.pull_back(inputs[0], inputs[1])


@numba_funcify.register(CaptureValues)
def _values_from_numba(op: CaptureValues, node: Apply | None = None, **options: Any) -> Any:
    values = op.likelihood.values

    @numba.njit
    def call(vector: Array) -> Array:
        with numba.objmode(result="float64[::1]"):
            result = values(vector)
        return result

    return call


@numba_funcify.register(CaptureGradient)
def _gradient_from_numba(op: CaptureGradient, node: Apply | None = None, **options: Any) -> Any:
    pull_back = op.likelihood.pull_back

    @numba.njit
    def call(vector: Array, weights: Array, values: Array) -> Array:
        with numba.objmode(result="float64[::1]"):
            result = pull_back(vector, weights)
        return result

    return call


class HistoriesRV(pm.SymbolicRandomVariable):
    """Counts by animal, occasion and detector, given how many animals were detected.

    Its parameters are the terms of the survey's own histories, and the likelihood's vector. Taking the terms ready made
    lets it share one pass of the kernel with the number detected.
    """

    name = "histories"
    extended_signature = "[rng],(),(parameter)->[rng],(occasion,detector)"
    _print_name = ("Histories", "\\operatorname{Histories}")
    likelihood: CaptureLikelihood

    @classmethod
    def of(cls, simulator: HistorySimulator, terms: Tensor, vector: Tensor, like: Array) -> Tensor:
        """Make the random variable, with the shape and type of `like`."""
        inner_vector = vector.type()
        counts = simulated(simulator, inner_vector, like)
        ((rng, next_rng),) = pm.pytensorf.collect_default_updates([counts], inputs=[inner_vector]).items()
        op = cls(inputs=[rng, terms.type(), inner_vector], outputs=[next_rng, counts])
        op.likelihood = simulator.likelihood
        return op(rng, terms, vector)

    def likelihood_of(self, value: Tensor) -> CaptureLikelihood:
        """The likelihood of a value of the variable, which need not be the survey's own."""
        (counts,) = [value.data] if isinstance(value, Constant) else pm.pytensorf.constant_fold([value], False)
        if not isinstance(counts, np.ndarray):
            raise InputError(
                "Captures must be observed as a plain array, not as `pm.Data` or another variable, because the kernel "
                "is planned for the histories that it is given."
            )
        if np.array_equal(counts, counts_of(self.likelihood.structure.survey)):
            return self.likelihood
        return self.likelihood.with_survey(survey_with(counts, self.likelihood.structure))


@_logprob.register(HistoriesRV)
def _histories_logp(
    op: HistoriesRV, values: Sequence[Tensor], rng: object, terms: Tensor, vector: Tensor, **options: Any
) -> Tensor:
    likelihood = op.likelihood_of(values[0])
    if likelihood is op.likelihood:
        return terms.copy()  # PyMC names what it is given.
    return CaptureValues(likelihood)(vector)[: likelihood.n_animals]
