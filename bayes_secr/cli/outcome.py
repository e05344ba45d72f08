"""Delivering what a command produces, as text, as JSON and as files."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_secr.display import as_text
from bayes_secr.errors import InputError, SurveyWarning, warn
from bayes_secr.files.folders import recover, replacing_files
from bayes_secr.files.output import csv_text, refuse_existing
from bayes_secr.files.rows import reading_as
from bayes_secr.report.outcome import RECORD_FORMAT as RECORD_FORMAT
from bayes_secr.report.outcome import Outcome as Outcome

RECORD = "results.json"


@contextmanager
def delivering(
    as_json: bool,
    out: Path | None,
    overwrite: bool,
    strict: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Iterator[Outcome]:
    """Collect an outcome and its warnings, then print and save it. A folder in use is refused before any work."""
    outcome = Outcome()

    def show_warning(message: Warning | str, category: type, *location: object) -> None:
        if issubclass(category, SurveyWarning) and str(message) not in outcome.warnings:
            outcome.warnings.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(), reading_as(encoding, decimal):
        warnings.simplefilter("always", SurveyWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        if out is not None:
            if not next(folder for folder in (out, *out.absolute().parents) if folder.exists()).is_dir():
                raise InputError(f"--out {out} is not a folder.")
            if recover(out):
                print(
                    f"A run was stopped while saving in {out}. The earlier results are back in place.", file=sys.stderr
                )
            for name in (RECORD, "report.html"):
                refuse_existing(out / name, overwrite)
        yield outcome
        print(outcome.as_json() if as_json else as_text(outcome.sections), flush=True)
        if out is not None:
            earlier = _listed_files(out)
            with replacing_files(out, overwrite, last=RECORD) as folder:
                _write_files(outcome, folder)
            if stale := [name for name in earlier if name not in outcome.record["files"] and (out / name).exists()]:
                warn(f"These files in {out} are from an earlier run, and were left: {', '.join(stale)}.")
            print(f"Saved in {out}. Open {out / 'report.html'} to read it all.", file=sys.stderr)
    if strict and not outcome.record.get("convergence", {"passed": True})["passed"]:
        sys.exit(3)


def _listed_files(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return [str(name) for name in json.loads((folder / RECORD).read_text("utf-8"))["files"]]
    return []


def _write_files(outcome: Outcome, folder: Path) -> None:
    from bayes_secr.report.page import draw_figures, page
    from bayes_secr.saving.results import save

    for name, table in outcome.tables.items():
        units = table.attrs.get("units", {})
        labelled = table.assign(unit=[units.get(row, "") for row in table.index]) if units else table
        (folder / f"{name}.csv").write_text(csv_text(labelled), encoding="utf-8", newline="")
    for name, image in (images := draw_figures(outcome)).items():
        (folder / f"{name}.png").write_bytes(image)
    for name, result in (outcome.posteriors | outcome.saved).items():
        save(result, folder / f"{name}.nc")
    (folder / "report.html").write_text(page(outcome, images), encoding="utf-8")
    outcome.record["files"] = sorted(path.name for path in folder.iterdir())
    (folder / RECORD).write_text(outcome.as_json() + "\n", encoding="utf-8")
