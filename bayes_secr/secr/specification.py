"""A SECR model's data and settings as plain values, and back."""

from dataclasses import fields
from typing import Any

from bayes_secr.modelling.specification import prior_settings, restore_priors
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.data.session import Detectors, Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.space.mask import Mask
from bayes_secr.space.projection import restored


def settings_of(model: SpecifiedSECR) -> dict[str, Any]:
    """Take a model apart.

    Parameters
    ----------
    model : SECR

    Returns
    -------
    dict
        Its survey, masks, priors, regions and other options.
    """
    regions = {name: region.wkb_hex for name in ("habitat", "exclude") if (region := getattr(model, name)) is not None}
    acoustics = {item.name: getattr(model.design.acoustics, item.name) for item in fields(Acoustics)}
    if (islands := acoustics.pop("islands")) is not None:
        regions["islands"] = islands.wkb_hex
    if acoustics["source_depth"] is not None:
        acoustics["source_depth"] = {}
        for depth, weight in zip(*model.design.acoustics.depths, strict=True):
            acoustics["source_depth"][float(depth)] = acoustics["source_depth"].get(depth, 0.0) + weight
    options = acoustics | {name: getattr(model, name) for name in ("detection", "formulas", "fixed", "classes", "per")}
    if model.design.telemetry:
        options["telemetry"] = model.design.telemetry
    if landscape := model.design.landscape:
        names = [session.name for session in model.survey.sessions]
        given = landscape.matrices and dict(zip(names, landscape.matrices, strict=True))
        options["distance"] = given or landscape.distance.name
    return {
        "survey": model.survey,
        "masks": model.masks,
        "priors": prior_settings(model.priors),
        "regions": regions,
        "options": options | model.design.covariates.as_given(),
    }


def restored_survey(saved: dict[str, Any]) -> Survey:
    """Make a survey again, once it has been packed and unpacked."""
    sessions = tuple(Session(**item | {"detectors": Detectors(**item["detectors"])}) for item in saved["sessions"])
    return Survey(**restored(saved | {"sessions": sessions}))


def restored_mask(saved: dict[str, Any]) -> Mask:
    """Make a mask again, once it has been packed and unpacked."""
    settings: dict[str, Any] = saved | {"cell_size": tuple(saved["cell_size"])}
    return Mask(**settings)


def arguments_from(settings: dict[str, Any]) -> dict[str, Any]:
    """Work out how to make a model again.

    Parameters
    ----------
    settings : dict
        What `settings_of` gave, once it has been packed and unpacked.

    Returns
    -------
    dict
        The arguments of `SECR`.
    """
    masks = {id(item["xy"]): restored_mask(item) for item in settings["masks"]}
    arguments = {
        "survey": restored_survey(settings["survey"]),
        "mask": [masks[id(item["xy"])] for item in settings["masks"]],
        "priors": restore_priors(settings["priors"]),
    }
    if settings["regions"]:
        import shapely

        from bayes_secr.space.regions import on_map

        arguments |= {name: on_map(shapely.from_wkb(text)) for name, text in settings["regions"].items()}
    return arguments | settings["options"]
