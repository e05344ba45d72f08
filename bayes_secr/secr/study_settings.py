"""The settings that the ready-made studies of capture-recapture surveys share."""

from collections.abc import Mapping
from typing import Any

from bayes_secr.errors import InputError
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.simulation.surveys import detector_grid


def curve_parameters() -> list[str]:
    """List those of every detection function of distance."""
    return sorted({name for curve in CURVES.values() if not curve.is_signal for name in curve.parameters})


def chosen_layout(settings: Mapping[str, Any]) -> Any:
    """Give a scenario's own detectors, or its grid."""
    grid = [settings[name] for name in ("columns", "rows", "spacing")]
    if settings["detectors"] is None and None not in grid:
        return detector_grid(*grid)
    if settings["detectors"] is not None and grid == [None, None, None]:
        return settings["detectors"]
    raise InputError("Give the `detectors`, or else a grid's columns, rows and spacing.")
