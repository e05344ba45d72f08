"""`OpenCaptures`, which puts an open population's survey into the current PyMC model."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_secr.errors import InputError, check_count
from bayes_secr.modelling.observed import By, Parameter, add_dimension
from bayes_secr.open.captures.drawing import OpenHistorySimulator, counts_of
from bayes_secr.open.captures.likelihood import OpenCaptureLikelihood
from bayes_secr.open.captures.parameters import build_open_likelihood
from bayes_secr.open.checks import check_detectors
from bayes_secr.open.histories import checked_intervals
from bayes_secr.secr.captures.captures import axis_labels
from bayes_secr.secr.captures.drawing import HistorySimulator
from bayes_secr.secr.captures.graph import CaptureValues, HistoriesRV
from bayes_secr.secr.captures.likelihood import CaptureLikelihood
from bayes_secr.secr.captures.setting import Masks, Setting
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.survey import Survey


class OpenHistoriesRV(HistoriesRV):
    """Counts by animal, session, occasion and detector, given how many animals were detected."""

    name = "open_histories"
    extended_signature = "[rng],(),(parameter)->[rng],(session,occasion,detector)"

    def likelihood_of(self, value: pt.TensorVariable) -> CaptureLikelihood:
        """The likelihood, which is only for the survey's own histories."""
        (counts,) = pm.pytensorf.constant_fold([value], raise_not_constant=False)
        own = counts_of(cast("OpenCaptureLikelihood", self.likelihood))
        if not isinstance(counts, np.ndarray) or not np.array_equal(counts, own):
            raise InputError("These captures cannot take other values. Make an `OpenCaptures` from the other survey.")
        return self.likelihood


class OpenCaptures:
    """Add an open population's survey to the current PyMC model, with entry, death and locations summed out.

    It adds two observed variables. Together they equal the log-likelihood of `OpenSECR`.

    - `name + "_n"` is the Poisson number of distinct animals detected.
    - `name` is their histories given that number: counts by animal, session, occasion and detector, with one
      log-likelihood term an animal. In predictive draws no capture kills.

    Parameters
    ----------
    name : str
    survey : Survey
        With its sessions in order of time. An animal keeps its name between them.
    mask : Mask or path
        One for all sessions.
    detection : str or Curve
    intervals : number or list of numbers, optional
        The times between sessions. By default each is 1.
    by : dict, optional
        The axes of each parameter that is not a scalar. `D_super` can vary by "cell", and `phi`, `growth`, `f` and `move`
        by "interval". Detection varies as for `Captures`, but without classes.
    per : str, optional
        The unit of area for `D_super`.
    draw_bytes : int
        The most memory that one predictive draw of the histories may take.
    **parameters : number, array or tensor
        `D_super`, `phi`, those of the curve, and one of `growth`, `f` and `entry`. `entry` has a share for each session,
        and they add up to 1. If `move` is given, centres move between sessions.

    Attributes
    ----------
    n, histories : tensor
        The two variables.
    """

    def __init__(
        self,
        name: str,
        survey: Survey,
        mask: Masks,
        detection: str | Curve = "halfnormal",
        *,
        intervals: Sequence[float] | float | None = None,
        by: By | None = None,
        per: str | None = None,
        draw_bytes: int = 1_000_000,
        **parameters: Parameter,
    ) -> None:
        model = pm.Model.get_context(error_if_none=False)
        if model is None:
            raise InputError("OpenCaptures adds variables to a PyMC model, so make it inside `with pm.Model():`.")
        if not isinstance(name, str):
            raise InputError(f"The first argument of OpenCaptures is a name, not a {type(name).__name__}.")
        if taken := [own for own in (name, f"{name}_n") if model.name_for(own) in model.named_vars]:
            raise InputError(f"The model already has a variable named {taken[0]!r}.")
        setting = Setting.checked(survey, mask, detection, None, "euclidean", per, None)
        check_detectors(survey, "OpenCaptures")
        if any(own is not setting.given_masks[0] for own in setting.given_masks):
            raise InputError("Animals stay in the population between sessions, so all sessions need the same mask.")
        if not survey.n_animals:
            raise InputError("No animal was detected, so there is nothing to follow through the sessions.")
        likelihood, vector = build_open_likelihood(setting, checked_intervals(intervals, survey), parameters, by)
        simulator = OpenHistorySimulator(likelihood, model.name_for(name), check_count("draw_bytes", draw_bytes))
        counts = counts_of(likelihood)
        self.survey = survey
        self.mask = likelihood.mask
        self._unit = setting.unit
        self._count = likelihood.n_animals
        labels = axis_labels(survey) | {"animal": [str(animal) for animal in likelihood.kernel.histories.names]}
        dims = tuple(add_dimension(name, axis, labels[axis]) for axis in ("animal", "session", "occasion", "detector"))
        # The closed model's Ops use only what the two likelihoods have in common.
        values = CaptureValues(cast("CaptureLikelihood", likelihood))(vector)
        self.n = pm.Poisson(f"{name}_n", values[-1], observed=likelihood.n_animals)
        histories = OpenHistoriesRV.of(cast("HistorySimulator", simulator), values[:-1], vector, counts)
        self.histories = model.register_rv(histories, name, observed=counts, dims=dims)

    def __repr__(self) -> str:
        return f"OpenCaptures {self.histories.name!r}: {self._count:,} animals, with D_super {self._unit.density}"
