"""What a command produces, and delivering it as text, as JSON and as files."""

import json
import math
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._version import __version__
from bayes_secr.convergence.diagnose import Diagnosis, diagnose
from bayes_secr.convergence.summary import summary
from bayes_secr.display import Section, as_text
from bayes_secr.errors import InputError, SurveyWarning
from bayes_secr.files.output import csv_text, refuse_existing

RECORD, RECORD_FORMAT = "results.json", 1


@dataclass
class Outcome:
    sections: list[Section] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Callable[[], Any]] = field(default_factory=dict)  # drawn only if they are saved
    posteriors: dict[str, Any] = field(default_factory=dict)
    saved: dict[str, Any] = field(default_factory=dict)  # whatever `load` can open, by the name of its file
    warnings: list[str] = field(default_factory=list)

    def show(self, *sections: Section) -> None:
        self.sections += [""] * bool(self.sections) + list(sections)

    def add_table(self, name: str, title: str, table: pd.DataFrame) -> None:
        self.show(title, table)
        self.tables[name], self.record[name] = table, table

    def add_fit(self, fit: Any, table: pd.DataFrame, intervals: str, name: str = "ml") -> None:
        self.show(f"{fit.title}, with {intervals} intervals", table, fit.criteria())
        self.tables[f"{name}_estimates"] = table
        keys = ("method", "converged", "loglik", "n_parameters", "aic", "aicc")
        self.record[name] = {key: getattr(fit, key) for key in keys} | {"estimates": table}

    def add_posterior(self, idata: Any, level: float, truth: Any = None, name: str = "bayes") -> pd.DataFrame:
        from bayes_secr.convergence.plots import plot_posterior

        table, posterior = summary(idata, level=level), idata["posterior"]
        about = f"{posterior.sizes['chain']} chains of {posterior.sizes['draw']:,} draws, seed {posterior.attrs['random_seed']}"
        about += f", M = {posterior.attrs['augment']:,}" if posterior.attrs.get("augment") else ""
        sampler = {"nuts": "NUTS", "gibbs": "Metropolis-within-Gibbs"}[posterior.attrs["sampler"]]
        self.show(
            f"Posterior by {sampler} ({about}), with {100 * level:g}% intervals",
            table,
            f"Priors: {posterior.attrs['priors']}",
        )
        self.tables[f"{name}_estimates"], self.posteriors["posterior"] = table, idata
        settings = {
            key: posterior.attrs[key]
            for key in ("sampler", "random_seed", "priors", "augment")
            if key in posterior.attrs
        }
        self.record[name] = settings | {
            "chains": posterior.sizes["chain"],
            "draws": posterior.sizes["draw"],
            "estimates": table,
        }
        self.figures["posterior"] = lambda: plot_posterior(idata, truth=truth, level=level)
        if posterior.attrs["sampler"] == "gibbs":
            rate = self.record[name]["acceptance_rate"] = float(idata["sample_stats"]["acceptance_rate"].mean())
            self.sections.append(f"Acceptance rate: {rate:.3f}")
        # A posterior can hold one value only, as N does when every animal was surely seen.
        varying = [str(key) for key, values in posterior.items() if values.ndim == 2 and np.ptp(values.to_numpy()) > 0]
        self.add_diagnosis(diagnose(idata, varying or None))
        return table

    def add_diagnosis(self, diagnosis: Diagnosis, in_full: bool = False) -> None:
        keys = ("passed", "verdict", "failures", "burn_in", "draws_needed", "multivariate", "table")
        self.record["convergence"] = {key: getattr(diagnosis, key) for key in keys} | {
            "thresholds": vars(diagnosis.thresholds)
        }
        self.tables["convergence"] = diagnosis.table
        if in_full:
            self.show(*diagnosis.sections())
        else:
            self.sections += diagnosis.verdict.splitlines()[: 1 if diagnosis.passed else None]

    def as_json(self) -> str:
        header = {"format_version": RECORD_FORMAT, "bayes_secr_version": __version__}
        return json.dumps(_plain(header | self.record | {"warnings": self.warnings}), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """Only what JSON can hold. A table becomes an object by row, and a missing or infinite number becomes null."""
    if isinstance(value, pd.DataFrame):
        units = value.attrs.get("units", {})
        value = {
            row: cells | ({"unit": units[row]} if units.get(row) else {})
            for row, cells in value.to_dict("index").items()
        }
    if isinstance(value, dict):
        return {
            " / ".join(map(str, key)) if isinstance(key, tuple) else str(key): _plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def delivering(as_json: bool, out: Path | None, overwrite: bool, strict: bool = False) -> Iterator[Outcome]:
    """Collect an outcome and its warnings, then print and save it. A folder in use is refused before any work."""
    if out is not None:
        if not next(folder for folder in (out, *out.absolute().parents) if folder.exists()).is_dir():
            raise InputError(f"--out {out} is not a folder.")
        refuse_existing(out / RECORD, overwrite)
    outcome = Outcome()

    def show_warning(message: Any, category: type, *location: Any) -> None:
        if issubclass(category, SurveyWarning) and str(message) not in outcome.warnings:
            outcome.warnings.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SurveyWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield outcome
        print(outcome.as_json() if as_json else as_text(outcome.sections), flush=True)
        if out is not None:
            _save(outcome, out, overwrite)
            print(f"Saved in {out}", file=sys.stderr)
    if strict and not outcome.record.get("convergence", {"passed": True})["passed"]:
        sys.exit(3)


def _save(outcome: Outcome, folder: Path, overwrite: bool) -> None:
    """Write everything to a hidden folder first, so that a failure leaves earlier results as they were."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as name:
            _write_files(outcome, Path(name))
            # The record goes last, so its presence shows that the rest is there.
            files = sorted(Path(name).iterdir(), key=lambda path: path.name == RECORD)
            for path in files:
                refuse_existing(folder / path.name, overwrite)
            for path in files:
                path.replace(folder / path.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error}).") from None


def _write_files(outcome: Outcome, folder: Path) -> None:
    import matplotlib.pyplot as plt

    for name, table in outcome.tables.items():
        units = table.attrs.get("units", {})
        labelled = table.assign(unit=[units.get(row, "") for row in table.index]) if units else table
        (folder / f"{name}.csv").write_text(csv_text(labelled), encoding="utf-8", newline="")
    for name, draw in outcome.figures.items():
        figure = draw().figure
        figure.savefig(folder / f"{name}.png", dpi=140, bbox_inches="tight")
        plt.close(figure)
    for name, idata in outcome.posteriors.items():
        saved = idata.copy()
        saved.attrs["format_version"] = RECORD_FORMAT
        saved.to_netcdf(folder / f"{name}.nc", engine="h5netcdf")
    (folder / RECORD).write_text(outcome.as_json() + "\n", encoding="utf-8")
