"""The open population's likelihood as a function of a model's coefficients."""

import math
from itertools import pairwise

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.open.design import OpenDesign
from bayes_secr.open.dynamics import Rates
from bayes_secr.open.kernel import OpenInputs, OpenKernel, OpenTerms
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.kernel.interface import Inputs
from bayes_secr.secr.likelihood.design import DensityDesign
from bayes_secr.secr.likelihood.mapping import DensityColumns, InputMap
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit


class OpenLikelihood:
    """A design on a mask. Call it with the coefficients, for the log-likelihood and its gradient.

    The first coefficient is D_super, the mean density of all the animals that are ever present.

    Parameters
    ----------
    design : OpenDesign
    mask : Mask
    unit : AreaUnit
        That of D_super.
    surface : str or None
        The formula for where animals enter.

    Attributes
    ----------
    of_dynamics, of_groups, of_closed : slice
        Where the coefficients of the dynamics and of the groups' shares lie, and those that a closed model also has.
    area : float
        The mask's, in `unit`.
    """

    def __init__(self, design: OpenDesign, mask: Mask, unit: AreaUnit, surface: str | None) -> None:
        self.design = design
        self.mask = mask
        self.area = mask.area / unit.size
        detection = design.detection
        self.density = DensityDesign(design.covariates, [mask], surface and surface.rpartition("~")[2])
        if self.density.by_session:
            raise InputError("D_super counts the animals of all sessions, so its formula can use only the mask.")
        has_movement = "move" in design.dynamics.design.predictors
        self.kernel = OpenKernel(
            design.survey, mask, detection.function, detection.grouping, has_movement, design.kinds, design.possible
        )
        self._closed = InputMap(detection, DensityColumns.of(detection, self.density, [mask]), self.kernel.curve_keys)
        parts = [
            [Coefficient("D_super", "log", unit.density)],
            design.dynamics.coefficients,
            design.group_shares.coefficients,
            [*detection.coefficients, *self.density.coefficients, *detection.class_coefficients],
        ]
        self.coefficients = [item for part in parts for item in part]
        ends = np.cumsum([len(part) for part in parts]).tolist()
        self.of_dynamics, self.of_groups, self.of_closed = (slice(*pair) for pair in pairwise(ends))

    def _inputs(self, x: Array, closed: Inputs) -> OpenInputs:
        by_cell = (
            np.exp(closed.log_density - closed.log_density.max())
            if len(closed.log_density)
            else np.ones(len(self.mask))
        )
        by_kind = np.outer(self.design.group_shares(x[self.of_groups]), np.exp(closed.log_levels[0])).ravel()
        animals = np.outer(np.exp(x[0]) * self.area * by_kind, by_cell / by_cell.sum())
        return OpenInputs(closed.curves, animals, *self.design.dynamics(x[self.of_dynamics]))

    def inputs(self, x: Array) -> OpenInputs:
        """Work out the kernel's arrays."""
        return self._inputs(x, self._closed.inputs(np.ascontiguousarray(x[self.of_closed])))

    def terms(self, x: Array) -> OpenTerms:
        """Evaluate the likelihood's terms."""
        return self.kernel.terms(self.inputs(x))

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Evaluate the log-likelihood and its gradient. It is minus infinity where growth is below survival."""
        return self._evaluate(x, allows_negative_entry=False)

    def continued(self, x: Array) -> tuple[float, Array]:
        """Evaluate the same formula, which is still smooth where growth is a little below survival."""
        return self._evaluate(x, allows_negative_entry=True)

    def _evaluate(self, x: Array, allows_negative_entry: bool) -> tuple[float, Array]:
        gradient = np.zeros(len(x))
        of_closed = np.ascontiguousarray(x[self.of_closed])
        closed = self._closed.inputs(of_closed)
        inputs = self._inputs(x, closed)
        if not (allows_negative_entry or (inputs.entry >= 0).all()):
            return -math.inf, gradient
        terms, by = self.kernel.with_gradient(inputs)
        value = float(terms.histories.sum() - terms.detected)
        if not math.isfinite(value):
            return -math.inf, gradient
        by_logs = by.animals * inputs.animals
        gradient[0] = by_logs.sum()
        gradient[self.of_dynamics] = self.design.dynamics.pull(
            x[self.of_dynamics], Rates(by.entry, by.survival, by.move)
        )
        shares = self.design.group_shares
        by_kind = by_logs.sum(axis=1).reshape(len(shares.labels), -1)
        gradient[self.of_groups] = shares.pull(x[self.of_groups], by_kind.sum(axis=1) / shares(x[self.of_groups]))
        by_cell = by_logs.sum(axis=0) - gradient[0] * inputs.animals.sum(axis=0) / inputs.animals.sum()
        slopes = Inputs(by.curves, by_cell, by_kind.sum(axis=0, keepdims=True), np.zeros(0))
        gradient[self.of_closed] = self._closed.pull_back(of_closed, closed, slopes)
        return value, gradient

    def expected_alive(self, x: Array) -> tuple[Array, Array]:
        """Give the expected numbers in the mask that are alive in each session, and that entered just before it.

        Each is by kind and session.
        """
        inputs = self.inputs(x)
        entering = inputs.animals.sum(axis=1, keepdims=True) * inputs.entry
        alive = entering.copy()
        for interval, survival in enumerate(inputs.survival.T):
            alive[:, interval + 1] += alive[:, interval] * survival
        return alive, entering
