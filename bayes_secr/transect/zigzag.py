"""A zigzag of transects across a region, as ships often survey."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_secr import limits
from bayes_secr._types import Seed
from bayes_secr.errors import InputError, check_count, check_positive
from bayes_secr.space.regions import read_region


def zigzag_effort(
    boundary: Any,
    legs: int,
    segment: float,
    *,
    closing: float = 0.0,
    spell: float | None = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Lay a zigzag across a region from a random start, and cut it into segments.

    Parameters
    ----------
    boundary : anything that `read_region` takes
    legs : int
        How many times it crosses the region.
    segment : float
        About how long each segment is.
    closing : float
        The share of the legs that are in closing mode.
    spell : float, optional
        If given, sightability moves among 2, 3 and 4, about this far apart.
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        segment, transect, mode, x, y, length and any sightability.
    """
    check_positive("segment", segment)
    region = read_region(boundary)
    rng = np.random.default_rng(random_seed)
    left, bottom, right, top = region.bounds
    turns = left + (np.arange(check_count("legs", legs) + 3) - 2 * rng.random()) * (right - left) / legs
    corners = np.column_stack([turns, np.where(np.arange(len(turns)) % 2, top, bottom)])
    parts = shapely.get_parts(
        shapely.intersection(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)), region)
    )
    limits.check_limit(
        "The number of segments", shapely.length(parts).sum() / segment, limits.SNIPPETS, "Make them longer."
    )
    frames = []
    for number, line in enumerate(parts[shapely.length(parts) > segment], 1):
        count = round(line.length / segment)
        xy = shapely.get_coordinates(
            shapely.line_interpolate_point(line, (np.arange(count) + 0.5) / count, normalized=True)
        )
        mode = "closing" if int(number * closing) > int((number - 1) * closing) else "IO"
        frames.append(
            pd.DataFrame(
                {"transect": number, "mode": mode, "x": xy[:, 0], "y": xy[:, 1], "length": line.length / count}
            )
        )
    if not frames:
        raise InputError(f"No leg is as long as a segment of {segment:g}.")
    effort = pd.concat(frames, ignore_index=True)
    effort.insert(0, "segment", effort.index + 1)
    if spell:
        spells = np.cumsum(rng.random(len(effort)) < segment / spell)
        effort["sightability"] = rng.choice([2, 3, 4], spells[-1] + 1, p=[0.3, 0.45, 0.25])[spells]
    return effort
