"""How the coefficients of a SECR model set its parameters, for each animal, occasion, detector and cell."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, suggestion
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.covariates import RESPONSES, Covariates
from bayes_secr.secr.kernel.structure import Grouping
from bayes_secr.space.mask import Mask

PMIX = Coefficient("pmix", "logit")
_AT_ZERO = dict.fromkeys([*RESPONSES, "T", "Session", "x", "y"], 0.0)


class DetectionDesign:
    """The detection parameters and the class proportion.

    A *curve* is one set of detection parameters. Its key is (animal group, class, occasion group, detector group, past).
    """

    def __init__(
        self,
        covariates: Covariates,
        function: Curve,
        formulas: Mapping[str, str],
        fixed: Mapping[str, float],
        classes: str | None,
        acoustics: Acoustics,
    ) -> None:
        self.covariates, self.survey, self.function = (
            covariates,
            covariates.survey,
            replace(function, cutoff=acoustics.cutoff or 0.0),
        )
        self.acoustics, self.is_acoustic, self.hours = (
            acoustics,
            acoustics.is_active(function),
            acoustics.hours(self.survey),
        )
        self.extras = [item for item in acoustics.parameters() if item]
        self.parameters = function.coefficients(self.survey.length_unit)
        names = covariates.detection_names
        self.formulas = {
            item.name: Formula.parse(item.name, formulas.get(item.name), names) for item in self.parameters
        }
        self.used = used = {name for formula in self.formulas.values() for name in formula.variables}
        if clashes := [name for name, count in Counter(names).items() if count > 1 and name in used]:
            raise InputError(f"{clashes[0]!r} names two different covariates or terms. Rename the covariate.")
        if classes is not None and classes not in covariates.animal_names:
            hint = suggestion(classes, covariates.animal_names) or " Name the capture file's columns with `covariates`."
            raise InputError(f"classes={classes!r} is not a covariate of the animals.{hint}")
        self.n_classes = 2 if "h2" in used or classes else 1
        self.class_names, self.known_class = covariates.known_classes(classes)
        self.responses = sum(bit for name, bit in RESPONSES.items() if name in used)
        self.animals = covariates.animal_groups(used)
        self.occasions = covariates.occasion_groups(used)
        self.detectors = covariates.detector_groups(used)

        self.examples = self._example_keys()
        examples = self.frame(self.examples) if used else pd.DataFrame()
        self.matrices = {name: DesignMatrix(formula, examples, _AT_ZERO) for name, formula in self.formulas.items()}
        if self.n_classes == 2:
            formula = Formula.parse("pmix", formulas.get("pmix"), covariates.session_names)
            self.sessions = pd.DataFrame([covariates.session_values(i) for i in range(len(self.survey.sessions))])
            self.matrices["pmix"] = DesignMatrix(formula, self.sessions, _AT_ZERO)
        self.fixed = self._checked_fixed(fixed, formulas)
        self.coefficients = [item for parameter in self.parameters for item in self._coefficients_of(parameter)]
        self.extra_coefficients = [item for item in self.extras if item.name not in self.fixed]
        self.class_coefficients = self._coefficients_of(PMIX) if self.n_classes == 2 else []
        self.parameter_of = np.array(
            [index for index, item in enumerate(self.parameters) for _ in self._coefficients_of(item)], dtype=np.int64
        )

    @property
    def has_animal_covariates(self) -> bool:
        return self.animals.values.shape[1] > 0

    @property
    def grouping(self) -> Grouping:
        """Which animals, occasions and detectors share a curve."""
        groups = (self.animals.index, self.occasions.index, self.detectors.index)
        return Grouping(*groups, self.known_class, self.n_classes, self.responses)

    def _checked_fixed(self, fixed: Mapping[str, float], formulas: Mapping[str, str]) -> dict[str, float]:
        known = {item.name: item for item in [*self.parameters, PMIX] if item.name in self.matrices}
        known |= {item.name: item for item in self.extras}
        if constant := [item.name for item in self.extras if item.name in formulas]:
            raise InputError(f"{constant[0]} takes no formula. Fit sessions apart if it differs between them.")
        for name in [*fixed, *formulas]:
            check_choice(f"parameter of the {self.function.label} model", name, ["D", *known])
        for name in set(fixed) & set(self.matrices):
            if self.matrices[name].coefficients:
                raise InputError(f"{name} is fixed, so it cannot also have a formula.")
        if 1 in (fixed.get("pmix"), fixed.get("p_wild")):
            raise InputError("A share, pmix or p_wild, must be below 1.")
        return {name: known[name].checked(value) for name, value in fixed.items() if name in known}

    def _coefficients_of(self, parameter: Coefficient) -> list[Coefficient]:
        return [] if parameter.name in self.fixed else [parameter, *self.matrices[parameter.name].coefficients]

    def _example_keys(self) -> Array:
        """Keys that include every group, in varied combinations, from which formulas learn their levels and knots."""
        if not self.used:
            return np.zeros((1, 5), dtype=int)
        pasts = np.unique(np.arange(16) & self.responses)
        parts = [np.concatenate(groups.index) for groups in (self.animals, self.occasions, self.detectors)]
        parts = [parts[0] if len(parts[0]) else np.zeros(1, dtype=int), np.arange(self.n_classes), *parts[1:], pasts]
        size, rng = max(600, *map(len, parts)), np.random.default_rng(0)
        return np.column_stack([rng.permutation(np.resize(part, size)) for part in parts])

    def frame(self, keys: Array) -> pd.DataFrame:
        """The covariates of each curve."""
        columns: dict[str, Any] = {"h2": np.array(self.class_names, dtype=object)[keys[:, 1]]}
        columns |= {name: (keys[:, 4] & bit > 0).astype(float) for name, bit in RESPONSES.items() if name in self.used}
        for groups, place in ((self.animals, 0), (self.occasions, 2), (self.detectors, 3)):
            columns |= {str(name): values.to_numpy()[keys[:, place]] for name, values in groups.values.items()}
        return pd.DataFrame(columns)

    def columns(self, frame: pd.DataFrame, parameters: Sequence[Coefficient] | None = None) -> Array:
        """The design matrix of the given parameters, side by side, with their intercepts."""
        blocks = [np.zeros((len(frame), 0))]
        for item in self.parameters if parameters is None else parameters:
            if item.name not in self.fixed:
                blocks += [np.ones((len(frame), 1)), self.matrices[item.name](frame)]
        return np.hstack(blocks)

    @property
    def offsets(self) -> Array:
        """Each parameter's link value if it is fixed, and otherwise 0."""
        return np.array(
            [item.linked(self.fixed[item.name]) if item.name in self.fixed else 0 for item in self.parameters]
        )

    def values(self, columns: Array, x: Array) -> dict[str, Array]:
        """Each parameter on its natural scale, for each row of `columns`. `x` may have a row a draw."""
        values = {}
        for index, item in enumerate(self.parameters):
            own = np.flatnonzero(self.parameter_of == index)
            values[item.name] = item.natural(x[..., own] @ columns[:, own].T + self.offsets[index])
        return values

    def extra_values(self, x: Array) -> dict[str, float]:
        """sd_toa and the like, from all the kernel's coefficients."""
        end = len(x) - len(self.class_coefficients)
        free = zip(self.extra_coefficients, x[end - len(self.extra_coefficients) : end], strict=True)
        return self.fixed | {item.name: float(item.natural(value)) for item, value in free}

    def values_at(self, keys: Array, x: Array) -> dict[str, Array]:
        """The parameters of each curve."""
        if not self.used:
            return self.values(self.reference_columns(), x)
        codes = np.ravel_multi_index(tuple(keys.T), keys.max(axis=0, initial=0) + 1)
        _, first, index = np.unique(codes, return_index=True, return_inverse=True)
        return {name: values[index] for name, values in self.values(self.columns(self.frame(keys[first])), x).items()}

    def reference_columns(self) -> Array:
        """The one row of the design where every covariate is at its reference value."""
        return np.array([["." not in item.name for item in self.coefficients]], dtype=float)

    @cached_property
    def _example_columns(self) -> Array:
        return np.unique(self.columns(self.frame(self.examples)), axis=0) if self.used else self.reference_columns()

    def reach(self, x: Array, fraction: float) -> Array:
        """For a wide choice of curves, the distance at which each has fallen to `fraction` of its peak."""
        return self.function.reach(self.values(self._example_columns, x), fraction)

    def class_row(self, session: int) -> Array:
        """The design of the second class's share, on the logit scale, followed by its offset."""
        if self.n_classes == 1:
            return np.zeros(1)
        offset = PMIX.linked(self.fixed["pmix"]) if "pmix" in self.fixed else 0.0
        return np.append(self.columns(self.sessions.iloc[[session]], [PMIX])[0], offset)


class DensityDesign:
    """Log density relative to its mean. Coefficients of the surface vary by cell, and those of the level by session."""

    def __init__(self, covariates: Covariates, masks: Sequence[Mask], text: str | None) -> None:
        self.covariates = covariates
        spatial = ["x", "y", *dict.fromkeys(str(name) for mask in masks for name in mask.covariates)]
        self.formula = Formula.parse("D", text, [*spatial, *covariates.session_names])
        self.by_session = bool(self.formula.variables - set(spatial))
        self.by_cell = bool(self.formula.variables & set(spatial))
        frames = [pd.DataFrame()]
        if self.formula.terms:
            distinct = {(id(mask), index * self.by_session): mask for index, mask in enumerate(masks)}
            frames = [self.frame(index, mask) for (_, index), mask in distinct.items()]
        self.matrix = DesignMatrix(self.formula, pd.concat(frames, ignore_index=True), _AT_ZERO)
        columns = range(len(self.matrix.coefficients))
        self._surface = [column for column in columns if self.matrix.variables_of(column) & set(spatial)]
        self._level = [column for column in columns if column not in self._surface]
        self.order = self._surface + self._level
        self.n_surface = len(self._surface)
        self.coefficients = [self.matrix.coefficients[column] for column in self.order]

    def frame(self, session: int, mask: Mask) -> pd.DataFrame:
        cells = self.covariates.placed(mask.xy, mask.covariates) if self.by_cell else pd.DataFrame(index=range(1))
        cells = cells.assign(**self.covariates.session_values(session))
        for name in self.formula.variables:
            if name not in cells:
                raise InputError(
                    f"The mask of session {self.covariates.survey.sessions[session].name!r} has no {name}."
                )
            if (missing := cells[name].isna().to_numpy()).any():
                x, y = mask.xy[np.argmax(missing)]
                raise InputError(f"{name} is missing in {missing.sum()} mask cells, such as the one at ({x:g}, {y:g}).")
        return cells

    def split(self, session: int, mask: Mask) -> tuple[Array, Array]:
        """The surface's columns, a row a cell; and the level's."""
        if not self.formula.terms:
            return np.zeros((len(mask), 0)), np.zeros(0)
        columns = self.matrix(self.frame(session, mask))
        return np.broadcast_to(columns[:, self._surface], (len(mask), self.n_surface)), columns[0, self._level]

    def relative(self, session: int, mask: Mask, x: Array) -> Array:
        """Each cell's density, up to a factor that all sessions share. `x` holds this design's coefficients."""
        surface, level = self.split(session, mask)
        return np.exp(x[..., : self.n_surface] @ surface.T + (x[..., self.n_surface :] @ level)[..., None])
