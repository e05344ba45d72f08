"""The GIS files of `bayes-secr fit`: covariates that it reads, and the density surface that it writes."""

from collections.abc import Mapping, Sequence
from functools import partial
from importlib.util import find_spec

from bayes_secr.errors import InputError
from bayes_secr.report.outcome import Outcome
from bayes_secr.secr.data.masks import masks_around
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.model import SECR
from bayes_secr.secr.results.scenarios import Result
from bayes_secr.space.cells import Mask, on_system
from bayes_secr.space.layers import Layer
from bayes_secr.space.surface_files import fits_a_raster


def layers(paths: Mapping[str, str], categorical: Sequence[str]) -> dict[str, Layer]:
    """Make a `Layer` of each NAME=FILE, with classes for the names in `categorical`."""
    return {name: Layer(path, categorical=True if name in categorical else None) for name, path in paths.items()}


def check_categorical(categorical: Sequence[str], names: Sequence[str]) -> None:
    """Refuse a name in --categorical that is not among the layers' `names`."""
    if unknown := [name for name in categorical if name not in names]:
        raise InputError(f"--categorical names {unknown[0]}, which no --mask-layer or --detector-layer gives.")


def masks_with_layers(survey: Survey, masks: list[Mask] | float, covariates: Mapping[str, Layer]) -> list[Mask]:
    """Add covariates to each mask. A number in place of the masks is the buffer with which to make them."""
    if not isinstance(masks, list):
        masks = masks_around(survey, masks, None)
    # Sessions that share a mask still do.
    added = {
        mask: on_system(mask, survey.coordinate_system).with_covariates(**covariates) for mask in dict.fromkeys(masks)
    }
    return [added[mask] for mask in masks]


def add_density_files(outcome: Outcome, model: SECR, result: Result, level: float) -> None:
    """Have --out hold each session's density surface, where there is one and its coordinate system is known.

    Parameters
    ----------
    outcome : Outcome
    model : SECR
    result : SECRFit or DataTree
    level : float
        The coverage of intervals.
    """
    if model.design.has_animal_covariates or not find_spec("rasterio"):
        return
    sessions = model.survey.sessions
    for number, (session, mask) in enumerate(zip(sessions, model.masks, strict=True), 1):
        if model.survey.coordinate_system or mask.coordinate_system:
            # A session's name may not be fit for a file's.
            stem = "density" if len(sessions) == 1 else f"density_{number}"
            name = stem + (".tif" if fits_a_raster(mask) else ".gpkg")
            outcome.maps[name] = partial(model.write_density, result, session=session.name, level=level)
