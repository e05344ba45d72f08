"""A mask for each session of a survey."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_secr.errors import InputError
from bayes_secr.files.names import for_each_session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.cells import on_system
from bayes_secr.space.mask import Mask, read_mask
from bayes_secr.space.projection import Projection
from bayes_secr.space.rasters import is_raster


def projection_for(source: object, survey: Survey) -> Projection | None:
    """The `project` with which to read a mask: a raster names its own system, but a table is like the detectors' file."""
    return survey.coordinate_system if is_raster(source) else survey.projection


def masks_by_session(mask: Any, survey: Survey, habitat: Any = None, exclude: Any = None) -> list[Mask]:
    """Read a mask for each session, in the survey's unit of length.

    Parameters
    ----------
    mask : Mask, path or DataFrame, or a list or dict with one for each session
    survey : Survey
    habitat, exclude : shapely geometry, optional
        Cells must lie inside the first, and outside the second.

    Returns
    -------
    list of Mask
        Sessions that were given the same one still share it.
    """
    given = for_each_session(mask, [session.name for session in survey.sessions], "masks").values()
    read: dict[int, Mask] = {}
    for item in given:
        if id(item) not in read:
            whole = item if isinstance(item, Mask) else read_mask(item, project=projection_for(item, survey))
            whole = whole.in_unit(survey.length_unit)
            if whole.crs:
                whole = on_system(whole, survey.coordinate_system)
            read[id(item)] = whole.clip(habitat, exclude)
    return [read[id(item)] for item in given]


def one_mask(mask: Any, survey: Survey, habitat: Any = None, exclude: Any = None) -> Mask:
    """Read the mask of a model whose sessions must all share one."""
    masks = masks_by_session(mask, survey, habitat, exclude)
    if any(other is not masks[0] for other in masks):
        raise InputError("This model needs the same mask for every session.")
    check_masks_are_near(masks, survey)
    return masks[0]


def check_masks_are_near(masks: Sequence[Mask], survey: Survey) -> None:
    """Refuse a mask that lies so far from its detectors that the two must have different coordinates.

    Parameters
    ----------
    masks : list of Mask
        By session.
    survey : Survey
    """
    for session, mask in zip(survey.sessions, masks, strict=True):
        corners = session.covered_xy(np.inf)
        low = corners.min(axis=0)
        high = corners.max(axis=0)
        gap = np.maximum(np.maximum(low - mask.xy, mask.xy - high), 0).max(axis=1).min()
        if gap > 10 * max(np.max(high - low), mask.spacing):
            raise InputError(
                f"The mask lies {gap:,.0f} {survey.length_unit} from the detectors of session {session.name!r}. "
                "Check that both files use the same coordinates and unit."
            )


def masks_around(
    survey: Survey,
    buffer: float,
    spacing: float | None,
    shape: str = "buffer",
    habitat: Any = None,
    exclude: Any = None,
) -> list[Mask]:
    """Make a mask around the detectors of each session.

    Parameters
    ----------
    survey : Survey
    buffer, spacing, shape
        As for `Mask.around`.
    habitat, exclude : shapely geometry, optional
        Cells must lie inside the first, and outside the second.

    Returns
    -------
    list of Mask
        Sessions with the same detectors share one.
    """
    layouts = {session.covered_xy(np.inf).tobytes(): session for session in survey.sessions}
    masks = {
        key: on_system(Mask.around(session, buffer, spacing, shape), survey.coordinate_system).clip(habitat, exclude)
        for key, session in layouts.items()
    }
    return [masks[session.covered_xy(np.inf).tobytes()] for session in survey.sessions]


def read_habitat(source: Any, survey: Survey) -> Any:
    """Read the polygons of a `habitat` or `exclude` option, if there are any, onto the survey's map."""
    if source is None:
        return None
    from bayes_secr.space.regions import read_region

    return read_region(source, project=survey.projection)
