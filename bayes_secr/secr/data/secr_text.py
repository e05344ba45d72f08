"""A survey and its masks as the text files that R's secr reads."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayes_secr.errors import InputError, warn
from bayes_secr.files.names import for_each_session
from bayes_secr.files.separators import is_number
from bayes_secr.secr.data.search_shapes import vertex_table
from bayes_secr.secr.data.session import Session
from bayes_secr.space.cells import Mask
from bayes_secr.space.units import METRES

# R would take these for the end of a field, a comment, a quotation or the start of the covariates.
_UNSAFE = re.compile(r"""[\s#'"/,;\\]""")


class _Fields:
    """Writes values as single fields, and remembers the names that had to change."""

    def __init__(self) -> None:
        self.originals: dict[str, str] = {}

    def __call__(self, value: object) -> str:
        if pd.isna(value):
            return "NA"
        if isinstance(value, float):
            return repr(float(value))
        text = str(value)
        field = _UNSAFE.sub("_", text) or "_"
        if self.originals.setdefault(field, text) != text:
            raise InputError(
                f"{text!r} and {self.originals[field]!r} would both be {field} in secr's files. Rename one."
            )
        return field

    def lines(self, table: pd.DataFrame) -> list[str]:
        return [" ".join(map(self, row)) for row in table.itertuples(index=False)]


def secr_files(
    sessions: Sequence[Session], detector: str, length_unit: str, mask: Mask | Sequence[Mask] | None
) -> dict[str, str]:
    """Write the text of secr's files, with lengths in metres.

    Parameters
    ----------
    sessions : list of Session
    detector, length_unit : str
        The survey's.
    mask : Mask, one for each session, or None

    Returns
    -------
    dict
        From each file's name to its text.
    """
    fields = _Fields()
    metres = METRES[length_unit]
    files = {"capt.txt": _captures(sessions, detector, metres, fields)}
    files |= _by_session("trap", {fields(session.name): _traps(session, metres, fields) for session in sessions})
    if mask is not None:
        masks = for_each_session(mask, [session.name for session in sessions], "masks")
        if not all(isinstance(item, Mask) for item in masks.values()):
            raise InputError("`mask` must be a Mask, or one for each session. Read a file first with `read_mask`.")
        cells = {fields(name): _cells(item.in_unit(length_unit), metres, fields) for name, item in masks.items()}
        files |= _by_session("mask", cells)
    if changed := [(text, field) for field, text in fields.originals.items() if text != field]:
        text, field = changed[0]
        warn(
            f"secr's files cannot hold spaces or some punctuation in names, so {text!r} is written {field}, and so on."
        )
    return files


def _by_session(stem: str, texts: dict[str, str]) -> dict[str, str]:
    """One file if the sessions agree. Otherwise they are numbered as secr sorts them, which puts s10 before s9."""
    names = sorted(texts, key=float) if all(map(is_number, texts)) else sorted(texts, key=str.casefold)
    if len(set(texts.values())) == 1:
        return {f"{stem}.txt": texts[names[0]]}
    return {f"{stem}{number}.txt": f"# session {name}\n{texts[name]}" for number, name in enumerate(names, 1)}


def _captures(sessions: Sequence[Session], detector: str, metres: float, fields: _Fields) -> str:
    recorded = ["detector", "signal"] if detector == "signal" else ["detector"]
    if sessions[0].detectors.shapes is not None:
        recorded = ["x", "y"]
    if lost := sorted({name for session in sessions for name in session.measurements} - set(recorded)):
        warn(f"secr's capture file has no place for {' or '.join(lost)}, so that is left out.")
    covariates = list(dict.fromkeys(name for session in sessions for name in session.covariates))
    lines = ["# " + " ".join(["session", "animal", "occasion", *recorded, *map(fields, covariates)])]
    for session in sessions:
        if not session.n_animals:
            blanks = ["NA"] * (len(recorded) - 1 + len(covariates))
            lines.append(" ".join([fields(session.name), "NONE", str(session.occasions), "0", *blanks]))
            continue
        # A covariate may share its name with one of the first columns, so the two are joined by position.
        events = replace(session, covariates=pd.DataFrame()).captures()
        events = events.reindex(columns=["session", "animal", "occasion", *recorded])
        if "x" in recorded:
            events[recorded] *= metres
        values = session.covariates.reindex(index=session.animal, columns=covariates).reset_index(drop=True)
        lines += fields.lines(pd.concat([events, values], axis=1))
    return "\n".join(lines) + "\n"


def _traps(session: Session, metres: float, fields: _Fields) -> str:
    detectors = session.detectors
    places = pd.DataFrame(detectors.xy)
    if detectors.shapes is not None:
        places = vertex_table(detectors)
        if (places.pop("part") > 1).any():
            raise InputError("secr's files cannot hold a search with holes or several parts. Use form='csv'.")
    owner = places.index.to_numpy()
    parts = [
        pd.Series(detectors.names[owner]),
        places.reset_index(drop=True) * metres,
        pd.DataFrame(session.effort[owner], dtype=float),
    ]
    heading = "# detector x y usage"
    lines = fields.lines(pd.concat(parts, axis=1))
    if detectors.covariates.shape[1]:
        heading += " / " + " ".join(map(fields, detectors.covariates))
        lines = [
            f"{line} / {rest}" for line, rest in zip(lines, fields.lines(detectors.covariates.iloc[owner]), strict=True)
        ]
    return "\n".join([heading, *lines]) + "\n"


def _cells(mask: Mask, metres: float, fields: _Fields) -> str:
    table = pd.concat([pd.DataFrame(mask.xy * metres), mask.covariates.reset_index(drop=True)], axis=1)
    heading = [f"# spacing {mask.spacing * metres:.12g}", " ".join(["x", "y", *map(fields, mask.covariates)])]
    return "\n".join([*heading, *fields.lines(table)]) + "\n"
