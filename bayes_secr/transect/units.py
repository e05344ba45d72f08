"""The units of a line-transect survey, from its headers and its arguments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.header_units import METRES_IN, SQUARE_METRES
from bayes_secr.space.units import area_unit

# By "distance", "effort", "area" or "map": the unit, and where the header that gives it is.
type Stated = dict[str, tuple[str, str]]


@dataclass(frozen=True)
class Units:
    """Where none is known, the lengths' units are empty."""

    distance: str = ""
    effort: str = ""
    area_label: str = "squared unit of effort"
    square_metres: float | None = None  # in a unit of area

    @property
    def distance_in_effort(self) -> float:
        """A unit of distance, in units of effort."""
        return METRES_IN[self.distance] / METRES_IN[self.effort] if self.effort else 1.0

    @property
    def strip_in_area(self) -> float:
        """A unit of distance times one of effort, in units of area."""
        return METRES_IN[self.distance] * METRES_IN[self.effort] / self.square_metres if self.square_metres else 1.0


def _area(text: str) -> tuple[str, float]:
    """A label, and the size in square metres."""
    if text in SQUARE_METRES:
        return text.replace("2", "²"), SQUARE_METRES[text]
    unit = area_unit("m", text)
    return unit.label, unit.size


def settle_units(stated: Stated, given: Mapping[str, str | None], has_effort: bool, has_areas: bool) -> Units:
    """Combine the units in headers with those in arguments, which must not contradict them.

    Parameters
    ----------
    stated : dict
        From the headers.
    given : dict
        distance_unit, effort_unit and area_unit.
    has_effort, has_areas : bool
        Whether the survey has these, so that a guess at their unit matters.

    Returns
    -------
    Units
    """
    known = {}
    for quantity in ("distance", "effort", "area"):
        option = f"{quantity}_unit"
        argument = given[option]
        if argument and quantity != "area":
            check_choice(option, argument, METRES_IN)
        unit, where = stated.get(quantity, (argument, ""))
        if unit and argument and not _is_same(unit, argument):
            raise InputError(f"{where} is in {unit}, but the {quantity} unit is given as {argument!r}. Correct one.")
        known[quantity] = unit or ""
    distance = known["distance"] or known["effort"]
    effort = known["effort"] or known["distance"]
    if not effort and known["area"]:
        source = f"{stated['area'][1]} is in {known['area']}" if "area" in stated else "There is an `area_unit`"
        raise InputError(f"{source}, so the lengths need units too. Set `distance_unit` and, for lines, `effort_unit`.")
    if not effort:
        return Units()
    label, square_metres = _area(known["area"] or f"{effort}2")
    # Distances in m beside effort in km are so usual that one header is weak evidence for the other.
    for quantity, other in (("distance", "effort"), ("effort", "distance")):
        if has_effort and other in stated and not known[quantity]:
            warn(
                f"{stated[other][1]} is in {effort}, so the {quantity} is taken to be too. If not, set `{quantity}_unit`."
            )
    if has_areas and "effort" in stated and not known["area"] and METRES_IN[effort] < 1000:
        warn(f"{stated['effort'][1]} is in {effort}, so areas are taken to be in {label}. If not, set `area_unit`.")
    return Units(distance, effort, label, square_metres)


def _is_same(unit: str, argument: str) -> bool:
    if unit in METRES_IN:
        return unit == argument
    return bool(np.isclose(_area(unit)[1], _area(argument)[1], atol=0))
