"""Units of length, and the area by which a density is reported."""

import re
from dataclasses import dataclass

from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.header_units import METRES_IN, SQUARE_METRES

# The units in which a model can work. A file's headers may name others, which are converted.
METRES = {unit: METRES_IN[unit] for unit in ("m", "km", "nmi")}
_USUAL_AREA = {"m": "ha", "km": "km2", "nmi": "nmi2"}


@dataclass(frozen=True)
class AreaUnit:
    """The area by which a density is reported.

    Attributes
    ----------
    label : str
        Its name, such as "ha" or "10,000 km²".
    size : float
        Its area, in the survey's unit of length squared.
    is_hourly : bool
        Whether the density is of calls in an hour, and not of animals.
    """

    label: str
    size: float
    is_hourly: bool = False

    @property
    def density(self) -> str:
        """The unit of a density, such as "per ha"."""
        return f"per {self.label} per hour" if self.is_hourly else f"per {self.label}"


def area_unit(length_unit: str, per: str | None = None) -> AreaUnit:
    """Read the `per` option, which says by what area a density is reported.

    Parameters
    ----------
    length_unit : {"m", "km", "nmi"}
        The survey's unit of length.
    per : str, optional
        Such as "ha" or "10000 km2". The default is a hectare for lengths in m, and otherwise the unit of length
        squared.

    Returns
    -------
    AreaUnit
        The area's label and size.
    """
    check_choice("length_unit", length_unit, METRES)
    text = str(per or _USUAL_AREA[length_unit]).lower().replace("²", "2").replace("^", "")
    text = re.sub(r"hectares?", "ha", re.sub(r",(?=\d{3}\b)", "", text))
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d{1,2})?)?\s*(m2|ha|km2|nmi2)\s*", text)
    if not found or not (count := float(found[1] or 1)):
        raise InputError(f"per={per!r} is not an area. Write it like 'ha', 'km2' or '10000 km2'.")
    name = found[2].replace("2", "²")
    label = name if count == 1 else f"{count:,.10g} {name}"
    return AreaUnit(label, count * SQUARE_METRES[found[2]] / METRES[length_unit] ** 2)
