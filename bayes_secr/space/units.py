"""Units of length, and the area by which a density is reported."""

import re
from dataclasses import dataclass

from bayes_secr.errors import InputError, check_choice

METRES = {"m": 1.0, "km": 1000.0, "nmi": 1852.0}
_SQUARE_METRES = {"m2": 1.0, "ha": 1e4, "km2": 1e6, "nmi2": 1852.0**2}
_USUAL_AREA = {"m": "ha", "km": "km2", "nmi": "nmi2"}


@dataclass(frozen=True)
class AreaUnit:
    label: str  # such as "ha" or "10,000 km²"
    size: float  # in squared units of length
    is_hourly: bool = False

    @property
    def density(self) -> str:
        return f"per {self.label}{' per hour' * self.is_hourly}"


def area_unit(length_unit: str, per: str | None = None) -> AreaUnit:
    """Read text such as "10000 km2". The default is a hectare for lengths in m, and otherwise the length squared."""
    check_choice("length_unit", length_unit, METRES)
    text = str(per or _USUAL_AREA[length_unit]).lower().replace("²", "2").replace("^", "")
    text = re.sub(r"hectares?", "ha", re.sub(r",(?=\d{3}\b)", "", text))
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d{1,2})?)?\s*(m2|ha|km2|nmi2)\s*", text)
    if not found or not (count := float(found[1] or 1)):
        raise InputError(f"per={per!r} is not an area. Write it like 'ha', 'km2' or '10000 km2'.")
    name = found[2].replace("2", "²")
    label = name if count == 1 else f"{count:,.10g} {name}"
    return AreaUnit(label, count * _SQUARE_METRES[found[2]] / METRES[length_unit] ** 2)
