"""A SECR model's data and settings as plain values, and back."""

from dataclasses import fields
from typing import Any

from bayes_secr.modelling.specification import prior_settings, restore_priors
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.data.survey import Detectors, Session, Survey
from bayes_secr.space.mask import Mask
from bayes_secr.space.projection import restored


def settings_of(model: Any) -> dict[str, Any]:
    regions = {name: region.wkb_hex for name in ("habitat", "exclude") if (region := getattr(model, name)) is not None}
    acoustics = {item.name: getattr(model.design.acoustics, item.name) for item in fields(Acoustics)}
    if (islands := acoustics.pop("islands")) is not None:
        regions["islands"] = islands.wkb_hex
    if acoustics["source_depth"] is not None:
        acoustics["source_depth"] = {}
        for depth, weight in zip(*model.design.acoustics.depths, strict=True):
            acoustics["source_depth"][float(depth)] = acoustics["source_depth"].get(depth, 0.0) + weight
    options = acoustics | {name: getattr(model, name) for name in ("detection", "formulas", "fixed", "classes", "per")}
    return {
        "survey": model.survey,
        "masks": model.masks,
        "priors": prior_settings(model.priors),
        "regions": regions,
        "options": options | model.design.covariates.as_given(),
    }


def arguments_from(settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `SECR`."""
    survey = settings["survey"]
    sessions = tuple(Session(**item | {"detectors": Detectors(**item["detectors"])}) for item in survey["sessions"])
    masks = {id(item["xy"]): Mask(**item | {"cell_size": tuple(item["cell_size"])}) for item in settings["masks"]}
    arguments = {
        "survey": Survey(**restored(survey | {"sessions": sessions})),
        "mask": [masks[id(item["xy"])] for item in settings["masks"]],
        "priors": restore_priors(settings["priors"]),
    }
    if settings["regions"]:
        import shapely

        from bayes_secr.space.regions import on_map

        arguments |= {name: on_map(shapely.from_wkb(text)) for name, text in settings["regions"].items()}
    return arguments | settings["options"]
