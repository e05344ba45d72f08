"""Reading a mask that R's secr saved."""

import math

import numpy as np

from bayes_secr import limits
from bayes_secr.errors import InputError, check_positive
from bayes_secr.files.r_objects import RValue, r_object
from bayes_secr.space.cells import Mask


def read_r_mask(source: object, spacing: float | None) -> Mask:
    """Read a secr `mask` from an .RData or .rds file.

    Parameters
    ----------
    source : path
        With `#name`, if the file has several.
    spacing : float or None
        As the user gave it. It must agree with the mask's own.

    Returns
    -------
    Mask
    """
    with r_object(source, "mask") as (saved, label):
        sessions = [("", saved)] if "data.frame" in saved.texts("class") else saved.entries()
        first, *others = [_mask(value, label) for _, value in sessions]
    if not all(_are_equal(first, other) for other in others):
        names = [name for name, _ in sessions]
        example = f"{label}${names[0]}" if "#" in label else f"{label}#{names[0]}"
        raise InputError(
            f"{label}: its sessions ({', '.join(names)}) have different masks. Read each, as in {example}, and give "
            "the model one for each session."
        )
    if spacing is not None and not math.isclose(spacing, first.spacing, rel_tol=1e-6):
        raise InputError(
            f"{label}: its spacing is {first.spacing:g}, but `spacing` is {spacing:g}. Leave the option out."
        )
    return first


def _mask(saved: RValue, label: str) -> Mask:
    if "linearmask" in saved.texts("class"):
        raise InputError(f"{label}: this is a linearmask, of habitat along lines, and only areas can be modelled.")
    cells = saved.frame()
    limits.check_limit(f"{label}: the number of cells", len(cells), limits.MASK_CELLS, "Use a wider spacing.")
    xy = cells[["x", "y"]].to_numpy(dtype=float)
    if not len(xy) or not np.isfinite(xy).all():
        raise InputError(f"{label}: a mask needs cells, each with both of its coordinates.")
    if (repeated := cells.duplicated(["x", "y"]).to_numpy()).any():
        raise InputError(f"{label}: the cell in row {repeated.argmax() + 1} is also in an earlier row.")
    side = float(saved.attributes["spacing"].numbers()[0])
    check_positive(f"{label}: the spacing", side)
    covariates = saved.covariates(len(xy)).join(cells.drop(columns=["x", "y"]))
    return Mask(xy, (side, side), covariates, is_clipped="polygon" in saved.attributes)


def _are_equal(one: Mask, other: Mask) -> bool:
    same_cells = one.cell_size == other.cell_size and np.array_equal(one.xy, other.xy)
    return same_cells and one.covariates.equals(other.covariates)
