"""How the coefficients of a SECR model set its parameters, for each animal, occasion, detector and cell."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, suggestion
from bayes_secr.modelling.formulas import Formula
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.covariates import RESPONSES, Covariates
from bayes_secr.secr.kernel.structure import Grouping
from bayes_secr.secr.likelihood.animal_effects import AnimalEffects, take_animal_terms
from bayes_secr.secr.likelihood.landscape import Landscape
from bayes_secr.space.mask import Mask

PMIX = Coefficient("pmix", "logit")
# The columns of a curve's key.
ANIMAL_GROUP, CLASS, OCCASION_GROUP, DETECTOR_GROUP, PAST = range(5)
_AT_ZERO = dict.fromkeys([*RESPONSES, "T", "Session", "x", "y"], 0.0)


class DetectionDesign:
    """The detection parameters and the class proportion.

    A *curve* is one set of detection parameters. Its key is (animal group, class, occasion group, detector group, past).
    With `(1|animal)`, the key's class is the quadrature's node times `n_classes`, plus the class of h2.

    Parameters
    ----------
    covariates : Covariates
    function : Curve
        The detection function.
    formulas, fixed, classes
        As for `SECR`.
    acoustics : Acoustics

    Attributes
    ----------
    predictors : dict of Predictor
        For each parameter of the detection function, and for pmix if there are two classes.
    used : set of str
        The covariates and terms that the detection formulas name.
    coefficients, extra_coefficients, class_coefficients : list of Coefficient
        Those of the detection function, of acoustic measurements, and of pmix.
    animal_effects : AnimalEffects
    animal_part : slice
        The places of their SDs, which are the last of `coefficients`.
    """

    def __init__(
        self,
        covariates: Covariates,
        function: Curve,
        formulas: Mapping[str, str],
        fixed: Mapping[str, float],
        classes: str | None,
        acoustics: Acoustics,
        telemetry: str | None = None,
        landscape: Landscape | None = None,
    ) -> None:
        self.telemetry = telemetry
        self.landscape = landscape
        self.covariates = covariates
        self.survey = covariates.survey
        self.function = replace(function, cutoff=acoustics.cutoff or 0.0)
        self.acoustics = acoustics
        self.is_acoustic = acoustics.is_active(function)
        self.hours = acoustics.hours(self.survey)
        self.extras = [item for item in acoustics.parameters() if item]
        self.parameters = function.coefficients(self.survey.length_unit)

        formulas, varied = take_animal_terms(formulas)
        names = covariates.detection_names
        parsed = {
            item: Formula.parse(item.name, formulas.get(item.name), names, random=True) for item in self.parameters
        }
        self.used = {name for formula in parsed.values() for name in formula.variables}
        self._check_names(classes)
        self.n_classes = 2 if "h2" in self.used or classes else 1
        self.class_names, self.known_class = covariates.known_classes(classes)
        self.responses = sum(bit for name, bit in RESPONSES.items() if name in self.used)
        self.animals = covariates.animal_groups(self.used)
        self.occasions = covariates.occasion_groups(self.used)
        self.detectors = covariates.detector_groups(self.used)

        self._examples = self._frame(self._example_keys())
        free = [Predictor(item, formula, self._examples, reference=_AT_ZERO) for item, formula in parsed.items()]
        if self.n_classes == 2:
            formula = Formula.parse("pmix", formulas.get("pmix"), covariates.session_names, random=True)
            free.append(Predictor(PMIX, formula, self._sessions, reference=_AT_ZERO, noun="sessions"))
        self.fixed = self._checked_fixed(free, fixed, formulas)
        self.predictors = {predictor.name: predictor.fixed_at(self.fixed.get(predictor.name)) for predictor in free}

        no_curves = self._at(self._examples.iloc[:0])
        self.animal_effects = AnimalEffects(varied, function, self.survey, self.fixed, acoustics)
        self.coefficients = [*no_curves.coefficients, *self.animal_effects.coefficients]
        self.animal_part = slice(len(no_curves.coefficients), len(self.coefficients))
        varied_places = [self.parameters.index(item) for item in self.animal_effects.parameters]
        self.parameter_of = np.append(no_curves.owners, np.array(varied_places, dtype=np.int64))
        self.offsets = no_curves.offsets
        self.extra_coefficients = [item for item in self.extras if item.name not in self.fixed]
        if landscape:
            self.extra_coefficients += landscape.coefficients
        if telemetry:
            self._check_sigma_of_fixes()
        self.class_coefficients = self.predictors["pmix"].coefficients if self.n_classes == 2 else []

    def _check_sigma_of_fixes(self) -> None:
        covariates = self.covariates
        of_animals = {*covariates.session_names, *covariates.animal_names, "h2"}
        if others := sorted(self.predictors["sigma"].variables - of_animals):
            raise InputError(
                f"A fix has no occasion or detector, so with telemetry sigma cannot depend on {others[0]}."
            )
        if self.has_animal_covariates and self.telemetry != "dependent":
            raise InputError(
                f"Collared animals that were not detected have no {next(iter(self.animals.values))}. Use "
                "telemetry='dependent', or `classes` and the term h2."
            )

    def resistance(self, x: Array) -> Array:
        """Take the slopes of the formula for resistance from all the coefficients."""
        end = len(x) - len(self.class_coefficients)
        return x[end - len(self.landscape.coefficients if self.landscape else []) : end]

    def _check_names(self, classes: str | None) -> None:
        for name, count in Counter(self.covariates.detection_names).items():
            if count > 1 and name in self.used:
                raise InputError(f"{name!r} names two different covariates or terms. Rename the covariate.")
        known = self.covariates.animal_names
        if classes is not None and classes not in known:
            hint = suggestion(classes, known) or " Name the capture file's columns with `covariates`."
            raise InputError(f"classes={classes!r} is not a covariate of the animals.{hint}")

    def _checked_fixed(
        self, predictors: Sequence[Predictor], fixed: Mapping[str, float], formulas: Mapping[str, str]
    ) -> dict[str, float]:
        known = {predictor.name: predictor.parameter for predictor in predictors}
        known |= {item.name: item for item in self.extras}
        if constant := [item.name for item in self.extras if item.name in formulas]:
            raise InputError(f"{constant[0]} takes no formula. Fit sessions apart if it differs between them.")
        for name in [*fixed, *formulas]:
            check_choice(f"parameter of the {self.function.label} model", name, ["D", *known])
        if 1 in (fixed.get("pmix"), fixed.get("p_wild")):
            raise InputError("A share, pmix or p_wild, must be below 1.")
        return {name: known[name].checked(value) for name, value in fixed.items() if name in known}

    @property
    def has_animal_covariates(self) -> bool:
        """Whether detection depends on something that is known only of the detected animals."""
        return self.animals.values.shape[1] > 0

    @property
    def has_known_classes(self) -> bool:
        """Whether any animal's class was recorded."""
        return any((known >= 0).any() for known in self.known_class)

    @property
    def n_kernel_classes(self) -> int:
        """The classes of h2, times the nodes of `(1|animal)`."""
        return self.n_classes * len(self.animal_effects.weights)

    @property
    def grouping(self) -> Grouping:
        """Which animals, occasions and detectors share a curve."""
        return Grouping(
            animals=self.animals.index,
            occasions=self.occasions.index,
            detectors=self.detectors.index,
            known_classes=self.known_class,
            n_classes=self.n_kernel_classes,
            responses=self.responses,
        )

    @cached_property
    def _sessions(self) -> pd.DataFrame:
        return pd.DataFrame([self.covariates.session_values(index) for index in range(len(self.survey.sessions))])

    def _example_keys(self) -> Array:
        """Keys that include every group, in varied combinations, from which formulas learn their levels and knots."""
        if not self.used:
            return np.zeros((1, 5), dtype=int)
        animals = np.concatenate(self.animals.index)
        parts = [
            animals if len(animals) else np.zeros(1, dtype=int),
            np.arange(self.n_classes),
            np.concatenate(self.occasions.index),
            np.concatenate(self.detectors.index),
            np.unique(np.arange(16) & self.responses),
        ]
        size = max(600, *map(len, parts))
        rng = np.random.default_rng(0)
        return np.column_stack([rng.permutation(np.resize(part, size)) for part in parts])

    def _frame(self, keys: Array) -> pd.DataFrame:
        """The covariates of each curve."""
        if not self.used:
            return pd.DataFrame(index=range(len(keys)))
        columns: dict[str, Any] = {"h2": np.array(self.class_names, dtype=object)[keys[:, CLASS] % self.n_classes]}
        for name, bit in RESPONSES.items():
            if name in self.used:
                columns[name] = (keys[:, PAST] & bit > 0).astype(float)
        by_place = {ANIMAL_GROUP: self.animals, OCCASION_GROUP: self.occasions, DETECTOR_GROUP: self.detectors}
        for place, groups in by_place.items():
            columns |= {str(name): values.to_numpy()[keys[:, place]] for name, values in groups.values.items()}
        return pd.DataFrame(columns)

    def _at(self, frame: pd.DataFrame) -> Design:
        return Design([self.predictors[item.name] for item in self.parameters], frame)

    def curves(self, keys: Array) -> Design:
        """Lay out the detection parameters of some curves, without the animals' own effects.

        Parameters
        ----------
        keys : array of int
            A row a curve.

        Returns
        -------
        Design
        """
        return self._at(self._frame(keys))

    def curve_columns(self, keys: Array) -> Array:
        """Make the design matrix of some curves, in which a node multiplies the SD of an animal's effect.

        Parameters
        ----------
        keys : array of int
            A row a curve.

        Returns
        -------
        array
            By curve and coefficient.
        """
        return np.hstack([self.curves(keys).columns, self.animal_effects.nodes[keys[:, CLASS] // self.n_classes]])

    def animal_sds(self, x: Array) -> Array:
        """Give the SDs of the animals' own effects.

        Parameters
        ----------
        x : array
            The likelihood's coefficients. It may have a row a draw.

        Returns
        -------
        array
            With a last axis for the parameters that have `(1|animal)`.
        """
        return np.exp(x[..., self.animal_part])

    def distinct_curves(self, keys: Array) -> tuple[Design, Array]:
        """Lay out the detection parameters for keys of which many are the same.

        Parameters
        ----------
        keys : array of int
            A row a key.

        Returns
        -------
        curves : Design
            With a row for each distinct key.
        rows : array of int
            Each key's row.
        """
        codes = np.ravel_multi_index(tuple(keys.T), keys.max(axis=0, initial=0) + 1)
        _, first, rows = np.unique(codes, return_index=True, return_inverse=True)
        return self.curves(keys[first]), rows

    def values_at(self, keys: Array, x: Array) -> dict[str, Array]:
        """Work out the parameters of some curves, on their natural scales, without the animals' own effects.

        Parameters
        ----------
        keys : array of int
            A row a curve.
        x : array
            The likelihood's coefficients.

        Returns
        -------
        dict of array
            By name, a value for each key. Without formulas, one value serves them all.
        """
        if not self.used:
            return self.reference_values(x)
        curves, rows = self.distinct_curves(keys)
        return {name: values[rows] for name, values in curves.naturals(x[: self.animal_part.start]).items()}

    def reference_values(self, x: Array) -> dict[str, Array]:
        """Give the parameters where every covariate is at its reference value.

        Parameters
        ----------
        x : array
            The likelihood's coefficients. It may have a row a draw.

        Returns
        -------
        dict of array
            By name, with a last axis of length 1 that broadcasts against distances.
        """
        values = {}
        for item in self.parameters:
            if item.name in self.fixed:
                values[item.name] = np.full((*x.shape[:-1], 1), self.fixed[item.name])
            else:
                values[item.name] = item.natural(x[..., [self.coefficients.index(item)]])
        return values

    def extra_values(self, x: Array) -> dict[str, float]:
        """Give the parameters of acoustic measurements, such as sd_toa.

        Parameters
        ----------
        x : array
            The likelihood's coefficients.

        Returns
        -------
        dict
            By name, on their natural scales, along with every fixed value.
        """
        end = len(x) - len(self.class_coefficients)
        free = zip(self.extra_coefficients, x[end - len(self.extra_coefficients) : end], strict=True)
        return self.fixed | {item.name: float(item.natural(value)) for item, value in free}

    @cached_property
    def _example_curves(self) -> Design:
        first = np.unique(self._at(self._examples).columns, axis=0, return_index=True)[1]
        return self._at(self._examples.iloc[first])

    def reach(self, x: Array, fraction: float, sds: float = 1.5) -> Array:
        """Find how far detection reaches, for a wide choice of the model's curves.

        Parameters
        ----------
        x : array
            The likelihood's coefficients.
        fraction : float
        sds : float
            With `(1|animal)`, the curves are those of animals this many SDs to either side of the median.

        Returns
        -------
        array
            The distance at which each curve has fallen to that fraction of its peak.
        """
        values = self._example_curves.naturals(x[: self.animal_part.start]) if self.used else self.reference_values(x)
        if self.animal_effects:
            corners = np.array(list(itertools.product([-sds, sds], repeat=len(self.animal_effects))))
            values = self.animal_effects.shifted(values, corners[:, None] * self.animal_sds(x))
            values = dict(zip(values, map(np.ravel, np.broadcast_arrays(*values.values())), strict=True))
        return self.function.reach(values, fraction)

    @cached_property
    def _class_shares(self) -> Design:
        return Design([self.predictors["pmix"]], self._sessions)

    def class_row(self, session: int) -> Array:
        """Give the design of the second class's share, on the logit scale.

        Parameters
        ----------
        session : int

        Returns
        -------
        array
            What multiplies each of `class_coefficients`, and last an offset.
        """
        if self.n_classes == 1:
            return np.zeros(1)
        return np.append(self._class_shares.columns[session], self._class_shares.offsets)


class DensityDesign:
    """Log density relative to its mean. Coefficients of the *surface* vary by cell, and those of the *level* by session.

    Parameters
    ----------
    covariates : Covariates
    masks : list of Mask
        By session.
    text : str or None
        The formula for D.

    Attributes
    ----------
    predictor : Predictor
    coefficients : list of Coefficient
        The predictor's slopes, with the surface's first. The mean density takes the place of its intercept.
    """

    def __init__(self, covariates: Covariates, masks: Sequence[Mask], text: str | None) -> None:
        self.covariates = covariates
        spatial = ["x", "y", *dict.fromkeys(str(name) for mask in masks for name in mask.covariates)]
        self.formula = Formula.parse("D", text, [*spatial, *covariates.session_names], random=True)
        self.by_session = bool(self.formula.variables - set(spatial))
        self.by_cell = bool(self.formula.variables & set(spatial))
        self.predictor = Predictor(Coefficient("D", "log"), self.formula, self._all_cells(masks), reference=_AT_ZERO)
        matrix = self.predictor.matrix
        columns = range(len(matrix.coefficients))
        surface = [column for column in columns if matrix.variables_of(column) & set(spatial)]
        self._order = surface + [column for column in columns if column not in surface]
        self.n_surface = len(surface)
        self.coefficients = [matrix.coefficients[column] for column in self._order]

    def _all_cells(self, masks: Sequence[Mask]) -> pd.DataFrame:
        """A mask that sessions share counts once, unless the formula tells them apart."""
        if not self.formula.terms:
            return pd.DataFrame()
        distinct = {(id(mask), index if self.by_session else 0): mask for index, mask in enumerate(masks)}
        return pd.concat([self.frame(index, mask) for (_, index), mask in distinct.items()], ignore_index=True)

    def frame(self, session: int, mask: Mask) -> pd.DataFrame:
        """Gather the covariates that the formula may use.

        Parameters
        ----------
        session : int
        mask : Mask

        Returns
        -------
        DataFrame
            A row a cell, or a single row if density is the same in every cell.
        """
        cells = self.covariates.placed(mask.xy, mask.covariates) if self.by_cell else pd.DataFrame(index=range(1))
        cells = cells.assign(**self.covariates.session_values(session))
        for name in self.formula.variables:
            if name not in cells:
                label = self.covariates.survey.sessions[session].name
                raise InputError(f"The mask of session {label!r} has no {name}.")
            if (missing := cells[name].isna().to_numpy()).any():
                x, y = mask.xy[np.argmax(missing)]
                raise InputError(f"{name} is missing in {missing.sum()} mask cells, such as the one at ({x:g}, {y:g}).")
        return cells

    def columns(self, rows: pd.DataFrame) -> Array:
        """Make the design matrix.

        Parameters
        ----------
        rows : DataFrame
            With every covariate of the formula.

        Returns
        -------
        array
            By row and coefficient.
        """
        return self.predictor.matrix(rows)[:, self._order]

    def split(self, session: int, mask: Mask) -> tuple[Array, Array]:
        """Make one session's design matrix, in its two parts.

        Parameters
        ----------
        session : int
        mask : Mask

        Returns
        -------
        surface : array
            By cell and coefficient.
        level : array
            By coefficient.
        """
        if not self.formula.terms:
            return np.zeros((len(mask), 0)), np.zeros(0)
        surface, level = np.split(self.columns(self.frame(session, mask)), [self.n_surface], axis=1)
        return np.broadcast_to(surface, (len(mask), self.n_surface)), level[0]

    def relative(self, session: int, mask: Mask, x: Array) -> Array:
        """Work out each cell's density, up to a factor that all sessions share.

        Parameters
        ----------
        session : int
        mask : Mask
        x : array
            This design's coefficients. It may have a row a draw.

        Returns
        -------
        array
            With the cells on the last axis.
        """
        surface, level = self.split(session, mask)
        return np.exp(x[..., : self.n_surface] @ surface.T + (x[..., self.n_surface :] @ level)[..., None])
