"""The data and settings that give a SECR model's coefficients their meaning."""

import hashlib
from dataclasses import fields
from typing import Any

import pandas as pd

from bayes_secr.modelling.identity import digests
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.animal_effects import TERM
from bayes_secr.secr.likelihood.landscape import Landscape
from bayes_secr.secr.likelihood.likelihood import Likelihood

# Types that share a likelihood, such as single and multi, count as the same.
_STAGE_MARKS = {"competing": "trap", "poisson": True, "binary": False}


def identity_parts(likelihood: Likelihood) -> dict[str, Any]:
    """Gather what a result must share with the model that interprets it.

    Columns that the model does not use are left out, as they change no result.

    Parameters
    ----------
    likelihood : Likelihood

    Returns
    -------
    dict
        By a name that a message can use.
    """
    design = likelihood.design
    survey = likelihood.survey
    formulas = {name: predictor.formula.terms for name, predictor in design.predictors.items()}
    effects = design.animal_effects
    for item, steps in zip(effects.parameters, effects.steps, strict=True):
        formulas[item.name] += ((TERM, f"{len(steps)} nodes"),)
    return {
        "detections": survey.fingerprint,
        "detector type": _STAGE_MARKS.get(survey.detector_type.stage or "", survey.detector),
        "unit of length": survey.length_unit,
        "mask": [(_cells(likelihood, index), mask.cell_size) for index, mask in enumerate(likelihood.masks)],
        "detection function": design.function.name,
        "formulas": formulas | {"D": likelihood.density.formula.terms},
        "fixed values": design.fixed,
        "covariates": [_covariates(likelihood, index) for index in range(len(survey.sessions))],
        "acoustic options": _acoustic_options(likelihood),
        "measurements": _measurements(likelihood),
        "searches": survey.detector if survey.has_searches else None,
        "telemetry": design.telemetry and (design.telemetry, fixes_digest(survey)),
        "distances": _distances(design.landscape) if design.landscape else None,
    }


def fixes_digest(survey: Survey) -> dict[str, str]:
    """Digest a survey's fixes, whatever their order."""
    return digests({session.name: pd.DataFrame(session.fixes) for session in survey.sessions})


def _distances(landscape: Landscape) -> tuple[Any, ...]:
    matrices = [hashlib.sha256(matrix.tobytes()).hexdigest() for matrix in landscape.matrices or []]
    return landscape.distance.name, landscape.formula.terms, landscape.columns.round(9), matrices


def _cells(likelihood: Likelihood, index: int) -> pd.DataFrame:
    mask = likelihood.masks[index]
    used = [name for name in mask.covariates if name in likelihood.density.formula.variables]
    return pd.DataFrame(mask.xy, columns=["x", "y"]).assign(**{name: mask.covariates[name].to_numpy() for name in used})


def _covariates(likelihood: Likelihood, index: int) -> list[Any]:
    design = likelihood.design
    session = likelihood.survey.sessions[index]
    animals = design.animals.values.iloc[design.animals.index[index]]
    detectors = design.detectors.values.iloc[design.detectors.index[index]]
    occasions = design.occasions.values.iloc[design.occasions.index[index]]
    used = likelihood.density.formula.variables.union(*(item.variables for item in design.predictors.values()))
    return [
        animals.assign(**{" name": session.animals, " class": design.known_class[index]}),
        detectors.assign(**{" name": session.detectors.names}),
        occasions.assign(**{" number": range(session.occasions)}),
        {name: value for name, value in design.covariates.session_values(index).items() if name in used},
    ]


def _acoustic_options(likelihood: Likelihood) -> dict[str, Any]:
    design = likelihood.design
    acoustics = design.acoustics
    options = {item.name: getattr(acoustics, item.name) for item in fields(Acoustics)}
    options["use"] = sorted(acoustics.use)
    options["duration"] = design.hours
    options["nodes"] = acoustics.nodes if acoustics.varying else None
    options["sound_speed"] = acoustics.sound_speed if "toa" in acoustics.use else None
    if acoustics.islands is not None:
        options["islands"] = acoustics.islands.wkb_hex
    if acoustics.source_depth is not None:
        depths, shares = acoustics.depths
        options["source_depth"] = pd.Series(shares).groupby(depths).sum().round(9).to_dict()
        options["detector_depth"] = [acoustics.detector_depths(session) for session in likelihood.survey.sessions]
    return options


def _measurements(likelihood: Likelihood) -> list[pd.DataFrame] | None:
    design = likelihood.design
    used = list(design.acoustics.use)
    if design.function.is_signal:
        used.append("signal")
    if not used:
        return None
    return [session.captures().filter(["animal", "detector", *used]) for session in likelihood.survey.sessions]
