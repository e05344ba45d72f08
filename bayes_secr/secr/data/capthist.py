"""Reading a survey from a `capthist`, the object in which R's secr keeps one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.names import natural_order
from bayes_secr.files.r_objects import RValue, r_object
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.data.finds import rounding_allowance
from bayes_secr.secr.data.search_shapes import shape_from, with_shapes
from bayes_secr.secr.data.session import Detectors, Session
from bayes_secr.secr.data.survey import Survey

_SHARED_TYPES = ("single", "multi", "proximity", "count", "signal", "polygon", "polygonX", "transect", "transectX")
_SIGHTINGS = ("Tu", "Tm", "Tn")


def read_capthist(
    source: object,
    detector: str | None,
    length_unit: str | None,
    covariates: Sequence[str] | None,
    detector_covariates: Sequence[str] | None,
    **unwanted: object,
) -> Survey:
    """Read a secr `capthist` from an .RData or .rds file.

    Parameters
    ----------
    source : path
        With `#name`, if the file has several.
    detector, length_unit, covariates, detector_covariates
        As for `read_survey`.
    **unwanted
        Its other arguments, which must not have been given.

    Returns
    -------
    Survey
    """
    for option, value in unwanted.items():
        if value is not None and value is not False:
            raise InputError(f"{source}: a capthist describes its whole survey, so leave out `{option}`.")
    with r_object(source, "capthist") as (saved, label):
        parts = saved.entries() if saved.is_list else [((saved.texts("session") or ["1"])[0], saved)]
        _check_distinct([name for name, _ in parts], "session", label)
        kind = _detector_type([part for _, part in parts], detector, label)
        sessions = [
            _session(name, part, kind, label if len(parts) == 1 else f"{label}, session {name!r}")
            for name, part in parts
        ]
        if cutoffs := dict.fromkeys(value for _, part in parts for value in part.texts("cutval")):
            warn(f"{label}: its signals were cut off at {' and '.join(cutoffs)}. Give the model that as `cutoff`.")
    animal_tables = _chosen([session.covariates for session in sessions], covariates, "covariates")
    detector_tables = _chosen([s.detectors.covariates for s in sessions], detector_covariates, "detector_covariates")
    sessions = [
        replace(session, covariates=animals, detectors=replace(session.detectors, covariates=detectors))
        for session, animals, detectors in zip(sessions, animal_tables, detector_tables, strict=True)
    ]
    columns = {"session": "the capthist", "occasion": "the capthist"}
    if any(session.detectors.effort is not None for session in sessions):
        columns["effort"] = "its usage"
    survey = Survey(tuple(sessions), kind, length_unit or "m", columns=columns)
    if survey.n_animals and not survey.spatial_recaptures:
        warn("No animal was recorded at two places, so the detections say nothing about sigma.")
    return survey


def _detector_type(parts: list[RValue], given: str | None, label: str) -> str:
    if not parts or not all("traps" in part.attributes for part in parts):
        raise InputError(f"{label}: the capthist has no traps, so it does not say where animals were detected.")
    # secr may give a type for each occasion.
    kinds = list(dict.fromkeys(kind for part in parts for kind in part.attributes["traps"].texts("detector")))
    for kind in kinds:
        if kind not in _SHARED_TYPES:
            raise InputError(
                f"{label}: its detectors are of type {kind!r}, which cannot be modelled here. "
                f"The types that can are {', '.join(_SHARED_TYPES)}."
            )
    if len(kinds) != 1:
        raise InputError(f"{label}: a survey needs one type of detector, and this has {' and '.join(kinds) or 'none'}.")
    if given not in (None, kinds[0]):
        raise InputError(
            f"{label}: its detectors are of type {kinds[0]!r}, but `detector` is {given!r}. Leave the option out, or "
            "change the type in R."
        )
    for part in parts:
        if set(part.attributes["traps"].texts("markocc")) - {"1"} or any(key in part.attributes for key in _SIGHTINGS):
            raise InputError(f"{label}: it has sighting occasions, and mark-resight surveys cannot be modelled here.")
    return kinds[0]


def _check_distinct(names: list[str], what: str, label: str) -> None:
    if (repeated := pd.Index(names).duplicated()).any():
        raise InputError(f"{label}: more than one {what} is named {names[repeated.argmax()]!r}.")


def _names(saved: RValue | None, count: int, what: str, label: str) -> Array:
    """R writes the row names 1 to n as a missing value and n, or leaves them out."""
    names = [] if saved is None else saved.labels()
    if not names or (len(names) == 2 and names[0] == "nan"):
        names = [str(number) for number in range(1, count + 1)]
    if len(names) != count:
        raise ValueError(f"it has {len(names)} names for {count} {what}s")
    _check_distinct(names, what, label)
    return np.array(names, dtype=object)


def _searches(traps: RValue, dimensions: int, label: str) -> dict[str, object]:
    """A search's traps have a row a vertex. The histories follow the order of the levels of polyID."""
    owners = traps.attributes["polyID"]
    xy = traps.frame()[["x", "y"]].to_numpy(dtype=float)
    owner = np.array(owners.labels())
    shapes: dict[str, object] = {}
    for name in owners.texts("levels"):
        try:
            shapes[name] = shape_from([xy[owner == name]], dimensions)
        except ValueError as error:
            raise InputError(f"{label}: search {name!r} cannot be used, as {error}.") from None
    return shapes


def _positions(saved: RValue, rows: pd.DataFrame, searches: Detectors, label: str) -> Array:
    if "detectedXY" not in saved.attributes or saved.array().ndim != 3:
        raise InputError(f"{label}: it has no positions in the form of secr 3 or later. Read its text files instead.")
    xy = saved.attributes["detectedXY"].frame()[["x", "y"]].to_numpy(dtype=float)
    if len(xy) != len(rows):
        raise ValueError(f"it has {len(xy)} positions for {len(rows)} detections")
    gaps = shapely.distance(shapely.points(xy), searches.geometries[rows["detector"]])
    if not (is_near := gaps <= rounding_allowance(searches, "m")).all():
        row = int(is_near.argmin())
        name = searches.names[rows["detector"][row]]
        raise InputError(f"{label}: row {row + 1} of its positions is {gaps[row]:.4g} m from its search, {name!r}.")
    return xy


def _detectors(traps: RValue, occasions: int, dimensions: int, label: str) -> Detectors:
    table = traps.frame()
    shapes = _searches(traps, dimensions, label) if dimensions else {}
    if dimensions:  # The shapes replace these coordinates below.
        table = pd.DataFrame(0.0, index=range(len(shapes)), columns=["x", "y"])
    xy = table[["x", "y"]].to_numpy(dtype=float)
    limits.check_limit(f"{label}: the number of occasions", occasions, limits.OCCASIONS, "Pool them.")
    size = len(xy) * occasions
    limits.check_limit(f"{label}: detectors times occasions", size, limits.DETECTOR_OCCASIONS, "Pool the occasions.")
    if not size:
        raise ValueError("it has no detectors or no occasions")
    if dimensions:
        names = np.array(list(shapes), dtype=object)
    else:
        names = _names(traps.attributes.get("row.names"), len(xy), "detector", label)
    if (lost := ~np.isfinite(xy).all(axis=1)).any():
        raise InputError(f"{label}: detector {names[lost.argmax()]!r} lacks a coordinate.")
    effort = None
    if "usage" in traps.attributes:
        effort = np.ascontiguousarray(traps.attributes["usage"].array())
        if effort.shape != (len(xy), occasions):
            raise ValueError(f"its usage is not a table of {len(xy)} detectors by {occasions} occasions")
        if (wrong := ~(np.isfinite(effort) & (effort >= 0)).all(axis=1)).any():
            raise InputError(f"{label}: the usage of detector {names[wrong.argmax()]!r} is missing or negative.")
    detectors = Detectors(names, xy, effort, traps.covariates(len(xy)).join(table.drop(columns=["x", "y"])))
    return with_shapes(detectors, list(shapes.values())) if dimensions else detectors


def _detections(history: Array, detectors: int, kind: str, label: str) -> pd.DataFrame:
    """A row a detection, in the order that secr keeps signals in: by detector, then occasion, then animal."""
    if history.ndim == 2:  # Before version 3, secr kept the number of the trap that held each animal on each occasion.
        animal, occasion = np.nonzero(history)
        entries = history[animal, occasion]
        detector = np.abs(entries) - 1
        counts = np.ones(len(entries))
    else:
        detector, occasion, animal = np.nonzero(history.T)
        entries = history[animal, occasion, detector]
        counts = np.abs(entries)
    if not np.isfinite(entries).all() or (entries != np.round(entries)).any():
        raise ValueError("its histories are not all whole numbers")
    if (detector >= detectors).any() or (history.ndim == 3 and history.shape[2] != detectors):
        raise ValueError(f"its histories do not match its {detectors} detectors")
    if not DETECTOR_TYPES[kind].repeats and (counts > 1).any():
        warn(f"{label}: {(counts > 1).sum()} of its counts are above 1, and {kind} detectors count each once.")
        counts = np.ones(len(entries))
    limits.check_limit(f"{label}: the number of detections", counts.sum(), limits.TABLE_ROWS, "Check the counts.")
    rows = pd.DataFrame({"animal": animal, "occasion": occasion, "detector": detector.astype(int), "dead": entries < 0})
    return rows.loc[rows.index.repeat(counts.astype(int))].reset_index(drop=True)


def _signals(saved: RValue, detections: int, label: str) -> Array:
    if "signalframe" not in saved.attributes:
        # The earliest versions of secr kept a bare vector, in an order that the object does not record.
        raise InputError(
            f"{label}: it has no signalframe to give each detection's signal. Read its text files instead."
        )
    table = saved.attributes["signalframe"].frame()
    if others := [name for name in table if name != "signal"]:
        warn(f"{label}: only the signal is read from its signalframe, and not {', '.join(others)}.")
    signals = table["signal"].to_numpy(dtype=float)
    if len(signals) != detections:
        raise ValueError(f"it has {len(signals)} signals for {detections} detections")
    return signals


def _session(name: str, saved: RValue, kind: str, label: str) -> Session:
    history = saved.array()
    if history.ndim not in (2, 3):
        raise ValueError("its histories are not an array of animals by occasions by detectors")
    limits.check_limit(f"{label}: the number of animals", len(history), limits.TABLE_ROWS, "Check the object.")
    occasions = history.shape[1]
    traps = saved.attributes["traps"]
    detectors = _detectors(traps, occasions, DETECTOR_TYPES[kind].dimensions, label)
    row_names = saved.attributes["dimnames"].entries()[0][1] if "dimnames" in saved.attributes else None
    names = _names(row_names, len(history), "animal", label)
    rows = _detections(history, len(detectors), kind, label)
    if kind == "signal" and len(rows):
        rows["signal"] = _signals(saved, len(rows), label)
    if detectors.shapes is not None:
        rows[["x", "y"]] = _positions(saved, rows, detectors, label) if len(rows) else np.zeros((0, 2))
    _check_possible(rows, names, detectors, kind, label)

    animals = np.array(natural_order(set(names[rows["animal"]])), dtype=object)
    if len(animals) < len(names):
        warn(f"{label}: {len(names) - len(animals)} of its animals were never detected, and are left out.")
    if "timevaryingcov" in saved.attributes or "timevaryingcov" in traps.attributes:
        warn(f"{label}: its time-varying covariates are read as separate columns, each constant over occasions.")
    if "nontarget" in saved.attributes:
        warn(f"{label}: its records of non-target captures are left out.")
    rows["animal"] = pd.Index(animals, dtype=object).get_indexer(pd.Index(names[rows["animal"]], dtype=object))
    rows = rows.sort_values(["animal", "occasion", "detector"])
    places = pd.Index(names, dtype=object).get_indexer(pd.Index(animals, dtype=object))
    return Session(
        name=name,
        detectors=detectors,
        occasions=occasions,
        animals=animals,
        animal=rows["animal"].to_numpy(copy=True),
        occasion=rows["occasion"].to_numpy(copy=True),
        detector=rows["detector"].to_numpy(copy=True),
        died=np.isin(np.arange(len(animals)), rows["animal"][rows["dead"]]),
        covariates=saved.covariates(len(names)).iloc[places].reset_index(drop=True),
        measurements={key: rows[key].to_numpy(copy=True) for key in ("signal", "x", "y") if key in rows},
    )


def _check_possible(rows: pd.DataFrame, animals: Array, detectors: Detectors, kind: str, label: str) -> None:
    def refuse(wrong: Array | pd.Series, cause: str) -> None:
        if wrong.any():
            animal, occasion, detector = rows[["animal", "occasion", "detector"]].to_numpy()[np.argmax(wrong)]
            place = f"detector {detectors.names[detector]!r} on occasion {occasion + 1}"
            raise InputError(f"{label}: animal {animals[animal]!r} is recorded at {place}, but {cause}.")

    if detectors.effort is not None:
        refuse(detectors.effort[rows["detector"], rows["occasion"]] == 0, "that detector had zero usage then")
    death = rows["occasion"].where(rows["dead"]).groupby(rows["animal"]).transform("min")
    refuse(rows["occasion"] > death, "it died on an earlier occasion")
    if DETECTOR_TYPES[kind].holds_animal:
        cause = "another trap held it then. If animals are not held, change the type to 'proximity' in R"
        refuse(rows.duplicated(["animal", "occasion"]), cause)


def _chosen(tables: list[pd.DataFrame], wanted: Sequence[str] | None, option: str) -> list[pd.DataFrame]:
    """Give every session the same covariates: those that were asked for, or else all."""
    known = {name: table[name].dtype for table in tables for name in table}
    known |= {name: table[name].dtype for table in tables for name in table if table[name].notna().any()}
    if wanted is None:
        wanted = list(known)
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        check_choice(option, name, known)
    filled = []
    for table in tables:
        absent = [name for name in names if name not in table or table[name].isna().all()]
        blanks = {name: pd.Series([None] * len(table), dtype=known[name]) for name in absent}
        filled.append(
            pd.DataFrame({name: blanks[name] if name in blanks else table[name] for name in names}, table.index)
        )
    return filled
