"""Warnings that an open model's data or mask may not bear its answer."""

from bayes_secr._types import Array
from bayes_secr.open.specified import SpecifiedOpenSECR


def doubts_of_data(model: SpecifiedOpenSECR) -> list[str]:
    """Say what is doubtful before anything is fitted."""
    histories = model.design.histories
    if (histories.last > histories.first).any():
        return []
    return ["No name is shared between sessions, so animals' names may not carry over. Survival then seems to be zero."]


def doubts_of_estimates(model: SpecifiedOpenSECR, x: Array) -> list[str]:
    """Say what is doubtful about a fit's coefficients, or a posterior's medians."""
    if model.recruitment == "growth" and model.likelihood.inputs(x).entry.min() < 1e-3:
        return ["Growth is at its least possible value, which is survival. Use recruitment='per_capita'."]
    return []
