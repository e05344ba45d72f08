"""Numbering every set of detection parameters that could apply to an animal."""

from collections.abc import Collection

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.captures.axes import ALL_DETECTORS
from bayes_secr.secr.captures.setting import Setting
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.kernel.structure import Grouping

_PASTS = sum(RESPONSES.values()) + 1


class CurveTable:
    """A row for each curve. A kernel needs only those that its data met, but a simulation may need any.

    Parameters
    ----------
    setting : Setting
    axes : set of str
        All that the detection parameters vary by.
    n_classes : int
    """

    def __init__(self, setting: Setting, axes: Collection[str], n_classes: int) -> None:
        sessions = setting.survey.sessions
        self._most_occasions = max(session.occasions for session in sessions)
        self._first_detectors = np.cumsum([0, *(len(session.detectors) for session in sessions)])
        occasions, detectors = [], []
        for index, session in enumerate(sessions):
            # An occasion's group also tells its session.
            groups = np.full(session.occasions, index * self._most_occasions if "session" in axes else 0)
            occasions.append(groups + np.arange(session.occasions) if "occasion" in axes else groups)
            places = np.arange(len(session.detectors))
            if ALL_DETECTORS in axes:
                detectors.append(self._first_detectors[index] + places)
            else:
                detectors.append(places if "detector" in axes else np.zeros_like(places))
        self._is_end_to_end = ALL_DETECTORS in axes
        self.grouping = Grouping(
            animals=[np.zeros(session.n_animals, dtype=int) for session in sessions],
            occasions=occasions,
            detectors=detectors,
            known_classes=setting.known_classes,
            n_classes=n_classes,
            responses=sum(bit for name, bit in RESPONSES.items() if name in axes),
        )
        self._shape = (n_classes, len(sessions) * self._most_occasions, int(self._first_detectors[-1]), _PASTS)
        self._codes = self._all_codes()

    def _all_codes(self) -> Array:
        grouping = self.grouping
        pasts = np.unique(np.arange(_PASTS) & grouping.responses)
        codes = np.zeros(0, dtype=int)
        for occasions, detectors in zip(grouping.occasions, grouping.detectors, strict=True):
            crossed = np.ix_(np.arange(grouping.n_classes), np.unique(occasions), np.unique(detectors), pasts)
            size = len(codes) + np.broadcast(*crossed).size
            limits.check_limit("The number of detection curves", size, limits.TABLE_ROWS, "Name fewer axes in `by`.")
            codes = np.union1d(codes, np.ravel_multi_index(crossed, self._shape))
        return codes

    def __len__(self) -> int:
        return len(self._codes)

    def rows(self, classes: Array, occasion_groups: Array, detector_groups: Array, pasts: Array) -> Array:
        """The rows for the parts of some curves' keys, which broadcast together."""
        codes = np.ravel_multi_index((classes, occasion_groups, detector_groups, pasts), self._shape)
        return np.searchsorted(self._codes, codes)

    def places(self) -> dict[str, Array]:
        """By axis, each row's place along it."""
        classes, occasion_groups, detectors, pasts = np.unravel_index(self._codes, self._shape)
        places = {
            "session": occasion_groups // self._most_occasions,
            "occasion": occasion_groups % self._most_occasions,
            "detector": detectors,
            "class": classes,
        }
        if self._is_end_to_end:
            sessions = np.searchsorted(self._first_detectors, detectors, side="right") - 1
            places["detector"] = detectors - self._first_detectors[sessions]
            places[ALL_DETECTORS] = detectors
        return places | {name: (pasts & bit > 0).astype(int) for name, bit in RESPONSES.items()}
