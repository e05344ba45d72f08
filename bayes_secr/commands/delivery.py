"""Delivering what a command produces, as text, as JSON and as files."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from bayes_secr.errors import InputError, SurveyWarning, warn
from bayes_secr.files.folders import recover, replacing_files
from bayes_secr.files.output import csv_text, refuse_existing
from bayes_secr.files.rows import reading_as
from bayes_secr.report.outcome import Outcome

_RECORD = "results.json"
_REPORT = "report.html"
_NOT_CONVERGED = 3  # the exit code


@contextmanager
def delivering(
    as_json: bool,
    out: Path | None,
    overwrite: bool,
    strict: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Iterator[Outcome]:
    """Collect an outcome and its warnings in a `with` block, then print and save it.

    Parameters
    ----------
    as_json : bool
        Whether to print JSON in place of text.
    out : Path or None
        A folder to save in. One that is in use is refused before any work.
    overwrite : bool
        Whether earlier results there may be replaced.
    strict : bool
        Whether to exit with code 3 if a convergence check fails.
    encoding, decimal : str, optional
        For the files that are read within the block.

    Yields
    ------
    Outcome
        Empty, for the command to fill.
    """
    outcome = Outcome()

    def show_warning(message: Warning | str, category: type, *location: object) -> None:
        if issubclass(category, SurveyWarning) and str(message) not in outcome.warnings:
            outcome.warnings.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(), reading_as(encoding, decimal):
        warnings.simplefilter("always", SurveyWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        if out is not None:
            _check_folder(out, overwrite)
        yield outcome
        print(outcome.as_json() if as_json else outcome.as_text(), flush=True)
        if out is not None:
            _save(outcome, out, overwrite)
    if strict and outcome.diagnosis is not None and not outcome.diagnosis.passed:
        sys.exit(_NOT_CONVERGED)


def _check_folder(out: Path, overwrite: bool) -> None:
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"--out {out} is not a folder.")
    if recover(out):
        print(f"A run was stopped while saving in {out}. The earlier results are back in place.", file=sys.stderr)
    for name in (_RECORD, _REPORT):
        refuse_existing(out / name, overwrite)


def _save(outcome: Outcome, out: Path, overwrite: bool) -> None:
    earlier = _listed_files(out)
    with replacing_files(out, overwrite, last=_RECORD) as folder:
        _write_files(outcome, folder)
    if stale := [name for name in earlier if name not in outcome.record["files"] and (out / name).exists()]:
        warn(f"These files in {out} are from an earlier run, and were left: {', '.join(stale)}.")
    print(f"Saved in {out}. Open {out / _REPORT} to read it all.", file=sys.stderr)


def _listed_files(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return [str(name) for name in json.loads((folder / _RECORD).read_text("utf-8"))["files"]]
    return []


def _with_units(table: pd.DataFrame) -> pd.DataFrame:
    units = table.attrs.get("units", {})
    return table.assign(unit=[units.get(row, "") for row in table.index]) if units else table


def _write_files(outcome: Outcome, folder: Path) -> None:
    from bayes_secr.report.page import draw_figures, page
    from bayes_secr.saving.results import save

    for name, table in outcome.tables.items():
        (folder / f"{name}.csv").write_text(csv_text(_with_units(table)), encoding="utf-8", newline="")
    images = draw_figures(outcome)
    for name, image in images.items():
        (folder / f"{name}.png").write_bytes(image)
    if outcome.posterior is not None:
        save(outcome.posterior, folder / "posterior.nc")
    for name, result in outcome.saved.items():
        result.save(folder / f"{name}.nc")
    for name, write in outcome.maps.items():
        try:
            write(folder / name)
        except InputError as error:  # The other results are still worth keeping.
            warn(f"{name} was not written. {error}")
    (folder / _REPORT).write_text(page(outcome, images), encoding="utf-8")
    outcome.record["files"] = sorted(path.name for path in folder.iterdir())
    (folder / _RECORD).write_text(outcome.as_json() + "\n", encoding="utf-8")
