"""Reading detections whose animal is not known. Each is held as an animal of its own, under a name that says so."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.cell_errors import SPREADSHEET_ERRORS
from bayes_secr.files.roles import how_to_settle
from bayes_secr.files.table import MISSING, Table
from bayes_secr.secr.data.session import UNIDENTIFIED, Session

HOW_TO_KEEP = "To keep detections of unknown animals for `PartialSECR`, set unidentified=True."
RESERVED = f"names that start with {UNIDENTIFIED!r} are reserved. Rename the animal, or leave an unknown one empty"
_WORDS = frozenset(
    "unk unkn unknown unid unident unidentified unidentifiable noid marked unmarked untagged none na n/a".split()  # noqa: SIM905
)
_TRAITS = ("mark", "sex", "age")


@contextmanager
def offering_unidentified() -> Iterator[None]:
    """Name the option when a table is refused for lacking a column of animals."""
    try:
        yield
    except InputError as error:
        if "no column for animal" in str(error):
            raise InputError(f"{error} {HOW_TO_KEEP}") from None
        raise


def means_unknown(name: str) -> bool:
    """Whether a name is a way of saying that the animal is not known."""
    word = "".join(name.casefold().split()).strip(".?-–—")
    return not word or word in _WORDS


def own_names(lines: Iterable[int], line_word: str) -> list[str]:
    """Name some unidentified detections, so that a message about one leads to its line."""
    return [f"{UNIDENTIFIED}{number} ({line_word} {line})" for number, line in enumerate(lines, 1)]


def written_animals(table: Table, unidentified: bool) -> Array:
    """Read the animals' names, with "" where there is none."""
    if "animal" not in table:
        _warn_of_possible_names(table)
        return np.full(len(table), "", dtype=object)
    names = np.array(["" if name in MISSING else name for name in table.raw("animal")], dtype=object)
    if not unidentified and (names == "").any():
        raise table.error(list(names).index(""), f"animal is missing. {HOW_TO_KEEP}")
    is_name = np.array([name not in SPREADSHEET_ERRORS for name in names])
    table.require(is_name, "animal", "that is a spreadsheet's error, and not a name")
    table.require(np.array([not name.startswith(UNIDENTIFIED) for name in names]), "animal", RESERVED)
    return names


def _warn_of_possible_names(table: Table) -> None:
    for name, place in table.other_columns().items():
        if place not in table.given and name.lower() not in _TRAITS:
            warn(
                f"{table.label}: no column gives the animal, so every detection is unidentified. If {name} names the "
                f"animals, set {how_to_settle(name, 'animal')}."
            )


def name_unidentified(table: Table, animal: Array, no_animal: str) -> Array:
    """Give each detection of an unknown animal a name of its own. `no_animal` marks a session without captures."""
    words = [name for name in dict.fromkeys(animal) if name != no_animal and means_unknown(name)]
    is_unknown = pd.Index(animal, dtype=object).isin(words)
    if written := [word for word in words if word]:
        cause = f"the animal {' or '.join(map(repr, written))} is taken as unidentified, and not as one animal."
        if any("marked" in word.casefold() for word in written) and "mark" not in map(str.lower, table.names):
            cause += " For mark-resight, put marked or unmarked in a column named mark."
        warn(str(table.error(list(animal).index(written[0]), cause)))
    names = animal.copy()
    names[is_unknown] = own_names(np.array(table.rows.lines)[is_unknown], table.rows.line_word)
    return names


def as_one_animal(animal: Array) -> Array:
    """Pool the unidentified detections, so that checks for a column that changes within an animal cover them."""
    return np.array(["(unidentified)" if name.startswith(UNIDENTIFIED) else name for name in animal], dtype=object)


def without_first_marks(covariates: pd.DataFrame, session: Array, animal: Array, occasion: Array) -> pd.DataFrame:
    """Forget that an animal was unmarked when first caught, if it was marked later. That is no contradiction."""
    covariates = covariates.copy()
    for name in covariates:
        if str(name).lower() == "mark":
            status = covariates[name].astype(str).str.lower().to_numpy()
            by_animal = pd.DataFrame({"marked": status == "marked", "occasion": occasion}).groupby([session, animal])
            is_first = occasion == by_animal["occasion"].transform("min").to_numpy()
            is_marked = by_animal["marked"].transform("any").to_numpy()
            covariates.loc[is_first & is_marked & (status == "unmarked"), name] = None
    return covariates


def describe_repeats(sessions: Iterable[Session]) -> list[str]:
    """Say what repeated unidentified lines mean at detectors that record an animal once an occasion."""
    repeats = 0
    for session in sessions:
        if "toa" not in session.measurements:
            slots = (session.occasion * len(session.detectors) + session.detector)[session.lacks_identity]
            repeats += len(slots) - len(np.unique(slots))
    if not repeats:
        return []
    return [
        f"Unidentified detections that repeat another's detector and occasion: {repeats:,}. Each is taken for a "
        "different animal. If an animal may be there twice, set the detector to 'count'."
    ]
