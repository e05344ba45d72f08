"""Which of a survey's items can be one animal."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.names import natural_order
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.partial.marks import Marks

_MOST_TRAIT_VALUES = 20


class Rules:
    """Which items can be one animal.

    Parameters
    ----------
    catalogue : Catalogue
    marking : list of int or None
        As for `PartialSECR`.
    traits : list of str
        Likewise.
    collared : array of bool, optional
        By item, if a collared animal is named in every detection: whether it is one.

    Attributes
    ----------
    traits, slot, needs_name, may_join : array
        As `Items` describes.
    trait_values : dict
        The values of each trait, in order.
    """

    def __init__(
        self, catalogue: Catalogue, marking: Sequence[int] | None, traits: Sequence[str], collared: Array | None = None
    ) -> None:
        self._catalogue = catalogue
        count = catalogue.n_unidentified
        size = count * (len(catalogue) - count)
        limits.check_limit(
            "Named animals times unidentified detections", size, limits.IDENTITY_PAIRS, "Split the survey."
        )
        self.trait_values: dict[str, list[str]] = {}
        self.traits = np.zeros((len(catalogue), len(traits)), dtype=np.int64)
        for column, name in enumerate(traits):
            self.traits[:, column] = self._trait(name)
        if collared is not None:
            self._add_collars(collared)
        slots = self._slots()
        self.slot = np.array(slots[catalogue.unidentified.index])
        marks = Marks(catalogue, marking)
        self.needs_name = marks.needs_name
        self.may_join = (catalogue.session[count:, None] == catalogue.session[:count]) & marks.may_join
        self._forbid_clashes(slots)

    def _trait(self, name: str) -> Array:
        known = {str(column) for session in self._catalogue.survey.sessions for column in session.covariates}
        check_choice("covariate of the animals", name, known)
        values = self._catalogue.covariate(name)
        levels = self.trait_values[name] = natural_order(set(values) - {None})
        if len(levels) > _MOST_TRAIT_VALUES:
            raise InputError(f"A trait is a class, such as sex, but {name} has {len(levels)} different values.")
        return pd.Index(levels, dtype=object).get_indexer(values)

    def _add_collars(self, collared: Array) -> None:
        """A collar that is always seen is a trait, so a new animal is weighed by the density of those without one."""
        if "collar" in self.trait_values:
            raise InputError("With concurrent telemetry the fixes say who has a collar, so leave it out of `traits`.")
        self.trait_values["collar"] = ["no", "yes"]
        self.traits = np.column_stack([self.traits, collared.astype(np.int64)])

    def _slots(self) -> Array:
        """By detection: a number for what one animal cannot have twice."""
        detections = self._catalogue.detections
        survey = self._catalogue.survey
        types = [survey.types_of_detectors(index) for index in range(len(survey.sessions))]
        kinds = [types[session][detector] for session, detector in detections[["session", "detector"]].to_numpy()]
        places = np.where([kind.holds_animal for kind in kinds], -1, detections["detector"])
        slots = detections.assign(place=places).groupby(["session", "occasion", "place"]).ngroup().to_numpy(np.int64)
        return np.where([kind.repeats for kind in kinds], -1, slots)

    def _forbid_clashes(self, slots: Array) -> None:
        catalogue = self._catalogue
        count = catalogue.n_unidentified
        died = catalogue.by_item([session.died for session in catalogue.survey.sessions])
        occasions = catalogue.unidentified["occasion"].to_numpy()
        by_item = catalogue.detections.groupby("item").indices
        every_occasion = catalogue.detections["occasion"].to_numpy()
        for named, allowed in enumerate(self.may_join, count):
            rows = by_item[named]
            allowed &= (self.slot < 0) | ~np.isin(self.slot, slots[rows])
            if died[named]:
                allowed &= occasions <= every_occasion[rows].max()
            own = self.traits[named]
            allowed &= ((own < 0) | (self.traits[:count] < 0) | (own == self.traits[:count])).all(axis=1)
        if died[:count].any():
            raise InputError(f"An animal that died needs a name, but {catalogue.names[np.argmax(died)]!r} has none.")

    def first_leaders(self) -> Array:
        """Find a possible grouping: each item alone, except that those which need a name have one."""
        catalogue = self._catalogue
        count = catalogue.n_unidentified
        leaders = np.arange(len(catalogue))
        traits = self.traits[count:].copy()  # A named animal takes on the traits of what joins it.
        needy = np.flatnonzero(self.needs_name)
        slots = np.where(self.slot[needy] < 0, -1 - needy, self.slot[needy])
        for slot in np.unique(slots):
            rivals = needy[slots == slot]
            own = self.traits[rivals, None]
            fits = self.may_join[:, rivals].T & ((own < 0) | (traits < 0) | (own == traits)).all(axis=2)
            hosts = maximum_bipartite_matching(csr_array(fits), perm_type="column")
            if len(rivals) == 1 and fits.any():
                hosts = np.array([np.argmin(np.where(fits[0], self._distances(rivals[0]), np.inf))])
            if (hosts < 0).any():
                raise InputError(
                    f"{catalogue.names[rivals[np.argmin(hosts)]]!r} is marked, but no animal that had been marked by then "
                    "is left for it to be."
                )
            leaders[rivals] = count + hosts
            traits[hosts] = np.maximum(traits[hosts], self.traits[rivals])
        return leaders

    @cached_property
    def xy(self) -> Array:
        """The mean position of each item's detections."""
        return self._catalogue.by_item([session.centroids for session in self._catalogue.survey.sessions])

    def _distances(self, item: int) -> Array:
        """To each named animal."""
        return np.linalg.norm(self.xy[self._catalogue.n_unidentified :] - self.xy[item], axis=1)
