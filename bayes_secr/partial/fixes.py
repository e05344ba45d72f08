"""Telemetry as evidence. Given a grouping, it adds to the likelihood what it does in `SECR`."""

import math

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.partial.evidence import Curves
from bayes_secr.secr.components.collars import Collars, log_position
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.cellwise.hazards import padded
from bayes_secr.space.mask import Mask


def wears_collar(catalogue: Catalogue) -> Array:
    """Say for each item whether it is an animal with fixes."""
    sessions = catalogue.survey.sessions
    return catalogue.by_item([np.isin(own.animals, Collars(own.fixes).names) for own in sessions])


def spread_from_fixes(survey: Survey) -> float:
    """Give the standard error of the log of sigma, from the fixes alone."""
    freedom = sum(Collars(session.fixes).degrees_of_freedom for session in survey.sessions)
    return 1 / math.sqrt(2 * freedom) if freedom else math.inf


class Fixes:
    """One session's fixes. Each collared animal that is an item has a table, which places its centre.

    Parameters
    ----------
    telemetry : {"dependent", "independent", "concurrent"}
    catalogue : Catalogue
    session : int
    hazard : int
        Any of the session's hazards, which gives its sigma.
    mask : Mask
    """

    def __init__(self, telemetry: str, catalogue: Catalogue, session: int, hazard: int, mask: Mask) -> None:
        self._is_concurrent = telemetry == "concurrent"
        self._session = session
        self._hazard = hazard
        self._collars = Collars(catalogue.survey.sessions[session].fixes)
        self._squares, self._counts = self._collars.gaps(mask)
        own = np.flatnonzero(catalogue.session == session)
        places = pd.Index(catalogue.names[own], dtype=object).get_indexer(pd.Index(self._collars.names, dtype=object))
        self._is_item = (places >= 0) & (telemetry != "independent")
        self.items = own[places[self._is_item]]
        self.n_tables = len(self.items)
        self.tables = np.arange(self.n_tables)
        self.weights = np.ones(self.n_tables)

    def __call__(self, curves: Curves) -> tuple[Array, float]:
        everyone = np.arange(len(self._collars))
        sigma = np.full(len(everyone), curves.values["sigma"][self._hazard, 0])
        constant = self._collars.log_scatter(everyone, sigma)[0].sum()
        placed = everyone if self._is_concurrent else everyone[self._is_item]
        positions = log_position(self._squares[placed], self._counts[placed], sigma[placed])[0]
        if self._is_concurrent:
            constant += self._whether_detected(positions, curves.log_missed[self._session])
        return padded(positions[self._is_item[placed]]), float(constant)

    def _whether_detected(self, positions: Array, log_missed: Array) -> float:
        """The log probability of which collared animals were detected, given their fixes."""
        missed = special.logsumexp(special.log_softmax(positions, axis=1) + log_missed, axis=1)
        missed = np.minimum(missed, -1e-15)
        return float(np.where(self._is_item, np.log(-np.expm1(missed)), missed).sum())
