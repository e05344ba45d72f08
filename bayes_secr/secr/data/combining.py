"""Joining surveys that used different types of detector, such as cameras and searches for scats."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, keeps_warnings, warn
from bayes_secr.files.names import natural_order, session_order, warn_of_similar_names
from bayes_secr.secr.data.fixes import as_arrays
from bayes_secr.secr.data.session import Detectors, Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.systems import is_same_system

# In units of sigma. Two single detections of one animal are this far apart about once in 8,000 times.
_FAR = 6


@keeps_warnings
def combine_surveys(surveys: Mapping[str, Survey], linked: bool = True) -> Survey:
    """Join surveys of one population that used different methods.

    Parameters
    ----------
    surveys : dict of Survey
        Each under a label, as in `{"cameras": a, "scats": b}`. The labels become the detectors' covariate `method`.
    linked : bool
        Whether an animal has the same name in every survey. If so, sessions are matched by name, and their occasions
        are laid end to end. If not, as when genotypes cannot be matched to photographs, each survey's sessions stay
        apart, under names such as "cameras 1".

    Returns
    -------
    Survey
    """
    _check(surveys, linked)
    groups: dict[str, dict[str, Session]] = {}
    for label, survey in surveys.items():
        for message in survey.warnings:
            warn(f"{label}: {message}")
        for session in survey.sessions:
            name = session.name if linked else f"{label} {session.name}"
            groups.setdefault(name, {})[label] = session
    if linked:
        _check_links(surveys, groups)
    elif any(len(parts) > 1 for parts in groups.values()):
        raise InputError("Two sessions would have the same name. Give the surveys other labels.")
    types = {label: survey.detector for label, survey in surveys.items()}
    sessions = tuple(_joined(name, groups[name], types) for name in (session_order(groups) if linked else groups))
    account = [f"{label}: {line}" for label, survey in surveys.items() for line in survey.account]
    if linked:
        account += [_describe(name, parts) for name, parts in groups.items()]
    return Survey(
        _with_same_covariates(sessions),
        "combined",
        next(iter(surveys.values())).length_unit,
        projection=next((survey.projection for survey in surveys.values() if survey.projection), None),
        crs=next((survey.crs for survey in surveys.values() if survey.crs), None),
        account=tuple(account),
    )


def _check(surveys: Mapping[str, Survey], linked: bool) -> None:
    if not isinstance(surveys, Mapping) or len(surveys) < 2:
        raise InputError('Give two or more surveys, each under a label, as in {"cameras": a, "scats": b}.')
    for label, survey in surveys.items():
        if not isinstance(label, str) or not isinstance(survey, Survey):
            raise InputError(f"{label!r} must be a text that labels a survey, such as read_survey gives.")
        if reason := _obstacle(survey, linked):
            raise InputError(f"The survey {label!r} cannot be combined, because {reason}.")
    if len(units := {survey.length_unit for survey in surveys.values()}) > 1:
        raise InputError(f"The surveys have different units of length ({', '.join(sorted(units))}). Use one for all.")
    maps = [survey.coordinate_system.crs for survey in surveys.values() if survey.coordinate_system]
    is_unknown = len(maps) < len(surveys) and any(survey.projection for survey in surveys.values())
    if is_unknown or not all(is_same_system(maps[0], other) for other in maps[1:]):
        raise InputError(
            "The surveys are not known to be on one map. Read those in degrees with the same `project`, as in "
            "project=first.projection, and declare the map of any other by `with_crs`."
        )


def _obstacle(survey: Survey, linked: bool) -> str:
    """Give the reason why a survey cannot be combined, if there is one."""
    if survey.detector == "combined":
        return "it is combined already. Give all the surveys in one call"
    if survey.n_unidentified:
        return "it has unidentified detections, whose models take one type of detector"
    for session in survey.sessions:
        if measured := sorted(set(session.measurements) - {"x", "y"}):
            return f"it has acoustic measurements ({', '.join(measured)}), which the other detectors would lack"
        if "method" in session.detectors.covariates or "method" in session.covariates:
            return "it has a covariate named method, which is needed for the surveys' labels. Rename it"
        if linked and session.died.any():
            return "animals died in it, and it is not known which occasions of the other surveys they missed"
    return ""


def _check_links(surveys: Mapping[str, Survey], groups: dict[str, dict[str, Session]]) -> None:
    """Look for signs that the surveys do not name their sessions and animals alike."""
    shared = {name: parts for name, parts in groups.items() if len(parts) > 1}
    if alone := [label for label in surveys if not any(label in parts for parts in shared.values())]:
        raise InputError(
            f"The survey {alone[0]!r} shares no session's name with another ({', '.join(groups)}), so its animals "
            "cannot be linked. Name the sessions alike, or set linked=False."
        )
    sigma = max((survey.spread for survey in surveys.values() if survey.spatial_recaptures), default=np.inf)
    for name, parts in shared.items():
        centres = pd.concat([pd.DataFrame(part.centroids, index=part.animals) for part in parts.values()])
        warn_of_similar_names(centres.index, "animals", f"Session {name!r}")
        is_shared = centres.index.duplicated(keep=False)
        for label, part in parts.items():
            if 0 < part.n_animals < len(centres) and not centres.index[is_shared].isin(part.animals).any():
                warn(
                    f"In session {name!r}, {label!r} shares no animal's name with another survey. If names cannot "
                    "be matched between methods, set linked=False, or animals will be counted twice."
                )
                break
        by_animal = centres[is_shared].groupby(level=0)
        gaps = ((by_animal.max() - by_animal.min()) ** 2).sum(axis=1) ** 0.5
        if (gaps > _FAR * sigma).any():
            unit = next(iter(surveys.values())).length_unit
            warn(
                f"In session {name!r}, the surveys found {gaps.idxmax()!r} at places {gaps.max():,.0f} {unit} apart, "
                f"though sigma is about {sigma:,.0f} {unit}. If each survey named its own animals, set linked=False."
            )


def _describe(name: str, parts: dict[str, Session]) -> str:
    ends = np.cumsum([part.occasions for part in parts.values()])
    spans = [f"{label} {end - parts[label].occasions + 1} to {end}" for label, end in zip(parts, ends, strict=True)]
    methods = pd.Series(np.concatenate([part.animals for part in parts.values()])).value_counts()
    return f"Occasions of session {name}: {', '.join(spans)}. Animals found by several methods: {(methods > 1).sum()}."


def _joined(name: str, parts: dict[str, Session], types: dict[str, str]) -> Session:
    sessions = list(parts.values())
    animals = pd.Index(natural_order({animal for part in sessions for animal in part.animals}), dtype=object)
    occasion_starts = np.cumsum([0, *(part.occasions for part in sessions)])
    detector_starts = np.cumsum([0, *(len(part.detectors) for part in sessions)])
    size = detector_starts[-1] * occasion_starts[-1]
    limits.check_limit("Detectors times occasions", size, limits.DETECTOR_OCCASIONS, "Pool the occasions.")
    animal = np.concatenate([animals.get_indexer(pd.Index(part.animals))[part.animal] for part in sessions])
    occasion = np.concatenate([part.occasion + occasion_starts[index] for index, part in enumerate(sessions)])
    detector = np.concatenate([part.detector + detector_starts[index] for index, part in enumerate(sessions)])
    order = np.lexsort((detector, occasion, animal))
    measurements = {}
    if any(part.detectors.shapes is not None for part in sessions):
        for axis in "xy":
            values = [part.measurements.get(axis, np.full(len(part.animal), np.nan)) for part in sessions]
            measurements[axis] = np.concatenate(values)[order]
    return Session(
        name=name,
        detectors=_joined_detectors(parts, types),
        occasions=int(occasion_starts[-1]),
        animals=animals.to_numpy(),
        animal=animal[order],
        occasion=occasion[order],
        detector=detector[order],
        died=animals.isin(np.concatenate([part.animals[part.died] for part in sessions])),
        covariates=_joined_covariates(parts, animals),
        measurements=measurements,
        fixes=_joined_fixes(parts),
    )


def _joined_detectors(parts: dict[str, Session], types: dict[str, str]) -> Detectors:
    from scipy.linalg import block_diag

    layouts = [part.detectors for part in parts.values()]
    method = np.repeat(np.array(list(parts), dtype=object), [len(layout) for layout in layouts])
    names = np.concatenate([layout.names for layout in layouts]).astype(object)
    if len(set(names)) < len(names):
        names = method + " " + names
    tables = [layout.covariates.reset_index(drop=True).reindex(range(len(layout))) for layout in layouts]
    shapes: Array | None = None
    if any(layout.shapes is not None for layout in layouts):
        shapes = np.concatenate([np.full(len(own), None) if own.shapes is None else own.shapes for own in layouts])
    return Detectors(
        names,
        np.concatenate([layout.xy for layout in layouts]),
        block_diag(*(part.effort for part in parts.values())).astype(float),
        pd.concat(tables, ignore_index=True).assign(method=method),
        shapes,
        np.array([types[label] for label in method], dtype=object),
    )


def _joined_covariates(parts: dict[str, Session], animals: pd.Index) -> pd.DataFrame:
    """Give each animal the values that any survey recorded."""
    merged = {}
    for name in dict.fromkeys(column for part in parts.values() for column in part.covariates):
        columns = {
            label: part.covariates[name].set_axis(pd.Index(part.animals, dtype=object)).dropna()
            for label, part in parts.items()
            if name in part.covariates
        }
        filled = {label: column for label, column in columns.items() if len(column)} or columns
        if len({pd.api.types.is_numeric_dtype(column) for column in filled.values()}) > 1:
            raise InputError(f"The covariate {name} is a number in one survey and a label in another. Code it alike.")
        values = pd.concat(filled.values())
        warn_of_similar_names(values, f"values of {name}", " and ".join(filled))
        if (is_disputed := values.groupby(level=0).nunique() > 1).any():
            animal = is_disputed.idxmax()
            told = " but ".join(f"{own[animal]} in {label!r}" for label, own in filled.items() if animal in own.index)
            raise InputError(f"The {name} of animal {animal!r} is {told}. Correct one, or leave it empty.")
        merged[name] = values[~values.index.duplicated()].reindex(animals)
    return pd.DataFrame(merged, index=animals).reset_index(drop=True)


def _joined_fixes(parts: dict[str, Session]) -> dict[str, Array]:
    """Take each animal's fixes once, though several surveys may have been given them."""
    tracks: dict[str, pd.DataFrame] = {}
    for label, part in parts.items():
        if not part.fixes:
            continue
        for animal, track in pd.DataFrame(part.fixes).groupby("animal"):
            if not np.array_equal(tracks.setdefault(str(animal), track)[["x", "y"]], track[["x", "y"]]):
                raise InputError(f"{label!r} and another survey have different fixes of {animal!r}. Give all to one.")
    # Times are kept only if every fix has one.
    return as_arrays(pd.concat(tracks.values(), join="inner")) if tracks else {}


def _with_same_covariates(sessions: tuple[Session, ...]) -> tuple[Session, ...]:
    """Make a covariate that a session lacks into one whose values are missing."""
    of_animals = list(dict.fromkeys(name for session in sessions for name in session.covariates))
    of_detectors = list(dict.fromkeys(name for session in sessions for name in session.detectors.covariates))
    return tuple(
        replace(
            session,
            covariates=session.covariates.reindex(columns=of_animals),
            detectors=replace(session.detectors, covariates=session.detectors.covariates.reindex(columns=of_detectors)),
        )
        for session in sessions
    )


def formulas_by_method(
    survey: Survey, formulas: Mapping[str, str], peak: str, fixed: Mapping[str, float]
) -> dict[str, str]:
    """Let the peak of the curve differ between a combined survey's methods, and warn if the user's formula does not."""
    if survey.detector != "combined" or peak in fixed:
        return dict(formulas)
    own = formulas.get(peak, "method")
    terms = str(own).rpartition("~")[2].strip()
    if terms != "1" and not re.search(r"\bmethod\b", terms):
        warn(
            f"The formula for {peak} has no `method`. Unless another term tells the combined surveys apart, they share "
            f"one rate of detection, which biases density. Write {f'method + {terms}'!r}."
        )
    return {**formulas, peak: own}
