"""Making a session from the lines of a capture file, and checking that they are possible."""

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import warn
from bayes_secr.files.names import natural_order
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.data.capture_file import (
    CaptureFile,
)
from bayes_secr.secr.data.session import Detectors, Session


def assemble_session(
    name: str,
    rows: CaptureFile,
    detector: Array,
    detectors: Detectors,
    occasions: int,
    kind: str,
    covariates: pd.DataFrame,
    measurements: dict[str, Array],
) -> Session:
    """Make a session from its captures, and refuse one that the detectors could not have made.

    `detector`, `covariates` and each of `measurements` have a value for each of the `rows`. `kind` is the type of detector.
    """
    animals = np.array(natural_order(set(rows.animal)), dtype=object)
    animal = pd.Index(animals, dtype=object).get_indexer(pd.Index(rows.animal, dtype=object))
    occasion = np.abs(rows.occasion) - 1

    def refuse(wrong: Array, cause: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            place = f"detector {detectors.names[detector[row]]!r} on occasion {occasion[row] + 1}"
            raise rows.table.error(row, f"animal {rows.animal[row]!r} is recorded at {place}, but {cause}.")

    source = "the detector file's effort or `occasions`"
    refuse(occasion >= occasions, f"session {name!r} has {occasions} occasions, by {source}")
    if detectors.effort is not None:
        refuse(detectors.effort[detector, occasion] == 0, "that detector had zero effort then")
    death = np.full(len(animals), occasions)
    np.minimum.at(death, animal[rows.occasion < 0], occasion[rows.occasion < 0])
    refuse(occasion > death[animal], "it died on an earlier occasion")
    visit = animal * occasions + occasion
    repeated = pd.Index(visit * len(detectors) + detector).duplicated() & (not DETECTOR_TYPES[kind].repeats)
    if DETECTOR_TYPES[kind].holds_animal and DETECTOR_TYPES[kind].dimensions:
        cause = f"{kind} allows one find of an animal on an occasion. For more, use {kind.removesuffix('X')!r}"
        refuse(pd.Index(visit).duplicated(), cause)
    elif DETECTOR_TYPES[kind].holds_animal:
        cause = "another trap held it then. If animals are not held, the detectors are of type 'proximity'"
        refuse(pd.Index(visit).duplicated() & ~repeated, cause)
    if repeated.any():
        if measurements:
            refuse(repeated, "an earlier line has that detection too")
        warn(
            f"{rows.table.label}, line {rows.table.rows.lines[int(np.argmax(repeated))]}: {repeated.sum()} lines repeat "
            f"an earlier detection, and {kind} detectors count each once. To use them all, set the detector to 'count'."
        )
    order = np.lexsort((detector, occasion, animal))
    by_animal = _first_values(covariates.iloc[order], animal[order], animals, rows.table.label)
    order = order[~repeated[order]]
    return Session(
        name=name,
        detectors=detectors,
        occasions=occasions,
        animals=animals,
        animal=animal[order],
        occasion=occasion[order],
        detector=detector[order],
        died=death < occasions,
        covariates=by_animal,
        measurements={column: values[order] for column, values in measurements.items()},
    )


def _first_values(covariates: pd.DataFrame, animal: Array, animals: Array, label: str) -> pd.DataFrame:
    columns = {}
    for name, series in covariates.items():
        values = series.to_numpy()
        known = series.notna().to_numpy()
        first = np.full(len(animals), None if values.dtype == object else np.nan)
        recorded, position = np.unique(animal[known], return_index=True)
        first[recorded] = values[known][position]
        if len(conflicts := np.unique(animal[known & (values != first[animal])])):
            warn(
                f"{label}: {name} changes within {len(conflicts)} animals, such as {animals[conflicts[0]]!r}. "
                "Each keeps its first recorded value."
            )
        columns[name] = pd.Series(first, dtype=first.dtype)
    return pd.DataFrame(columns, index=range(len(animals)))
