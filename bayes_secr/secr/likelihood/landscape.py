"""How far a SECR model's detectors are from its cells, where that is not a straight line."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.names import for_each_session
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.secr.components.catalogue import DISTANCES
from bayes_secr.secr.components.distance import UNREACHABLE, Distance
from bayes_secr.secr.components.distances.least_cost import CheapestPaths
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.mask import Mask

# A barrier may cut off a few detectors from the cells beside them. A matrix in the wrong order does so to many.
_NEARBY_CELLS = 2
_MOST_MISPLACED_SHARE = 0.25


class _GivenDistances:
    """A user's matrices, each of which is found by the detectors and cells that it is for."""

    def __init__(self, survey: Survey, masks: Sequence[Mask], matrices: Sequence[Array]) -> None:
        self._matrices: dict[tuple[bytes, bytes], Array] = {}
        for session, mask, matrix in zip(survey.sessions, masks, matrices, strict=True):
            known = self._matrices.setdefault((session.detector_xy.tobytes(), mask.xy.tobytes()), matrix)
            if not np.array_equal(known, matrix):
                raise InputError("Sessions with the same detectors and mask must have the same distances.")

    def __call__(self, detector_xy: Array, mask: Mask) -> Array:
        if (matrix := self._matrices.get((detector_xy.tobytes(), mask.xy.tobytes()))) is None:
            raise InputError("The distances were given only for the model's own detectors and mask.")
        return matrix


def _checked_matrix(given: Any, names: Array, cells: int) -> Array:
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        labels = given.index.astype(str)
        if labels.has_duplicates or set(labels) != set(names):
            raise InputError("The rows of a table of distances must be labelled with the detectors' names, once each.")
        given = given.set_axis(labels).loc[names]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("`distance` must be a name, such as 'least_cost', or a matrix of numbers.") from None
    if matrix.shape != (len(names), cells):
        raise InputError(
            f"The distances need a row for each of the {len(names):,} detectors, and a column for each of the mask's "
            f"{cells:,} cells, but have shape {matrix.shape}."
        )
    if not (matrix >= 0).all():
        row, column = np.argwhere(~(matrix >= 0))[0]
        raise InputError(
            f"The distance from detector {names[row]!r} to cell {column + 1} is {matrix[row, column]}. It must be at "
            "least 0, or infinite where there is no way through."
        )
    return matrix


def _check_order(matrix: Array, session: Session, mask: Mask) -> None:
    """A matrix has only its order to tie it to the map, so see that each detector's closest cell lies beside it."""
    straight = cdist(session.detector_xy, mask.xy)
    is_closest = matrix == matrix.min(axis=1, keepdims=True)
    to_closest = np.where(is_closest, straight, np.inf).min(axis=1)
    is_misplaced = to_closest > straight.min(axis=1) + _NEARBY_CELLS * math.hypot(*mask.cell_size)
    if is_misplaced.mean() > _MOST_MISPLACED_SHARE:
        warn(
            f"By the given distances, the closest cell to {is_misplaced.sum()} of the {len(matrix)} detectors of session "
            f"{session.name!r}, such as {session.detectors.names[is_misplaced][0]!r}, is far from it on the map. Check "
            "that the rows are in the order of the detectors, and the columns in the order of the mask's cells."
        )


def chosen_distance(given: Any, survey: Survey, masks: Sequence[Mask]) -> tuple[Distance, list[Array] | None]:
    """Take the `distance` option: a name, a `Distance`, or a matrix for all sessions or for each. Gives the matrices too."""
    if isinstance(given, str):
        return DISTANCES.named(given), None
    if isinstance(given, Distance):
        return given, None
    names = [session.name for session in survey.sessions]
    is_several = isinstance(given, dict) or (isinstance(given, list | tuple) and len(given) and np.ndim(given[0]) == 2)
    each = for_each_session(given, names, "distances").values() if is_several else [given] * len(names)
    rows = zip(each, survey.sessions, masks, strict=True)
    matrices = [_checked_matrix(own, session.detectors.names, len(mask)) for own, session, mask in rows]
    for matrix, session, mask in zip(matrices, survey.sessions, masks, strict=True):
        _check_order(matrix, session, mask)
    return Distance("given", _GivenDistances(survey, masks, matrices)), matrices


class Landscape:
    """A distance on particular masks, with the formula for the cost of crossing a cell.

    That cost is 1 where the covariates are at their means, so the formula has slopes but no intercept.

    Parameters
    ----------
    distance : str, Distance or matrices
        As for `SECR`.
    covariates : Covariates
    masks : list of Mask
        By session.
    resistance : str or None
        The formula for the log of the cost.

    Attributes
    ----------
    distance : Distance
    matrices : list of array or None
        By session, if the user gave the distances.
    coefficients : list of Coefficient
    columns : array
        The design of the log cost, with a row for each cell of each session. It has no rows if there are no costs.
    """

    def __init__(self, distance: Any, covariates: Covariates, masks: Sequence[Mask], resistance: str | None) -> None:
        self._survey = covariates.survey
        self.masks = list(masks)
        self.distance, self.matrices = chosen_distance(distance, self._survey, masks)
        if resistance is not None and not self.distance.has_costs:
            raise InputError("A formula for resistance needs distance='least_cost'.")
        names = ["x", "y", *dict.fromkeys(str(name) for mask in masks for name in mask.covariates)]
        self.formula = Formula.parse("resistance", resistance, names)
        frames = {id(mask): covariates.placed(mask.xy, mask.covariates) for mask in masks}
        cells = pd.concat(frames.values(), ignore_index=True)
        for name in sorted(self.formula.variables):
            if missing := cells[name].isna().sum():
                raise InputError(f"{name} is missing in {missing} mask cells, so their resistance is unknown.")
        matrix = DesignMatrix(self.formula, cells)
        self.coefficients = matrix.coefficients
        self._columns = [matrix(frames[id(mask)]) for mask in masks]
        self.columns = np.vstack(self._columns) if self.distance.has_costs else np.zeros((0, 0))
        self._check_connected()
        if self.distance.has_costs:
            self._check_detectors_are_on_masks()

    @cached_property
    def _paths(self) -> list[CheapestPaths]:
        return [CheapestPaths(s.detector_xy, mask) for s, mask in zip(self._survey.sessions, self.masks, strict=True)]

    def log_costs(self, session: int, slopes: Array) -> Array:
        """Give the log of the cost of one unit of length in each cell."""
        return self._columns[session] @ slopes

    def distances(self, session: int, slopes: Array) -> Array:
        """Give the distances, by detector and cell."""
        if self.distance.has_costs:
            return self._paths[session](self.log_costs(session, slopes)).distances
        return self.distance.measure(self._survey.sessions[session].detector_xy, self.masks[session])

    def _check_detectors_are_on_masks(self) -> None:
        for session, mask, paths in zip(self._survey.sessions, self.masks, self._paths, strict=True):
            gaps = np.linalg.norm(session.detector_xy - mask.xy[paths.cells], axis=1)
            is_off = (gaps > math.hypot(*mask.cell_size)) & session.effort.any(axis=1)
            if is_off.any():
                worst = np.argmax(gaps * is_off)
                warn(
                    f"{is_off.sum()} detectors of session {session.name!r} lie off the mask, and least-cost distance "
                    f"moves each to its nearest cell. Detector {session.detectors.names[worst]!r} moves "
                    f"{gaps[worst]:,.0f} {self._survey.length_unit}. Extend the mask to take them in."
                )

    def _check_connected(self) -> None:
        for index, session in enumerate(self._survey.sessions):
            is_reached = self.distances(index, np.zeros(len(self.coefficients))) < UNREACHABLE
            for name, span in zip(session.animals, session.spans, strict=True):
                detectors = np.unique(session.detector[span])
                if not is_reached[detectors].all(axis=0).any():
                    raise InputError(
                        f"Animal {name!r} of session {session.name!r} was detected at "
                        f"{', '.join(session.detectors.names[detectors][:6])}, but no path through the mask joins them "
                        "all. Add the cells between them, with a high resistance if they are poor habitat."
                    )
