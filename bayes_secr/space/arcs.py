"""Points on the globe: their middle, and the distances between them."""

from typing import Any

import numpy as np

from bayes_secr._types import Array

KM_PER_DEGREE = 111.2


def _directions(degrees: Array) -> Array:
    east, north = np.radians(degrees).T
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def middle_of(degrees: Array) -> Array:
    """The middle of some points, averaged as directions so that the date line and the poles are no trouble.

    Parameters
    ----------
    degrees : array
        Rows of longitude and latitude.

    Returns
    -------
    array
        A longitude and a latitude.
    """
    x, y, z = _directions(degrees).mean(axis=0)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def arcs_from(centre: Any, degrees: Array) -> Array:
    """Distances over the globe.

    Parameters
    ----------
    centre : pair of float
        A longitude and a latitude.
    degrees : array
        Rows of longitude and latitude.

    Returns
    -------
    array
        From the centre to each point, in degrees of arc.
    """
    cosines = _directions(degrees) @ _directions(np.array([centre]))[0]
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))
