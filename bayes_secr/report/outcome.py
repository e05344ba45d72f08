"""What an analysis found: its text, tables, figures and results, and their record as JSON."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._version import __version__
from bayes_secr.display import Section

if TYPE_CHECKING:
    from bayes_secr.convergence.diagnose import Diagnosis

RECORD_FORMAT = 1


@dataclass
class Outcome:
    sections: list[Section] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Callable[[], Any]] = field(default_factory=dict)  # drawn only if they are saved
    posteriors: dict[str, Any] = field(default_factory=dict)
    saved: dict[str, Any] = field(default_factory=dict)  # whatever `load` can open, by the name of its file
    warnings: list[str] = field(default_factory=list)
    model: Any = None
    results: dict[str, Any] = field(default_factory=dict)  # the model's, as "ml", "ccr" and "bayes"
    title: str = "Simulation study"  # of a report without a model

    def show(self, *sections: Section) -> None:
        self.sections += [""] * bool(self.sections) + list(sections)

    def introduce(self, model: Any) -> None:
        self.model = model
        self.show(*model.sections())

    def add_table(self, name: str, title: str, table: pd.DataFrame) -> None:
        self.show(title, table)
        self.tables[name], self.record[name] = table, table

    def add_fit(self, fit: Any, table: pd.DataFrame, intervals: str, name: str = "ml") -> None:
        self.show(f"{fit.title}, with {intervals} intervals", table, fit.criteria())
        self.tables[f"{name}_estimates"], self.results[name] = table, fit
        self.saved["fit" if name == "ml" else f"{name}_fit"] = fit
        keys = ("method", "converged", "loglik", "n_parameters", "aic", "aicc")
        self.record[name] = {key: getattr(fit, key) for key in keys} | {"estimates": table}

    def add_posterior(self, idata: Any, level: float, truth: Any = None, name: str = "bayes") -> pd.DataFrame:
        from bayes_secr.convergence.diagnose import diagnose
        from bayes_secr.convergence.plots import plot_posterior
        from bayes_secr.convergence.summary import summary

        table, posterior = summary(idata, level=level), idata["posterior"]
        attributes = {
            "sampler": "",
            "random_seed": "unknown",
            "priors": "unknown",
        } | posterior.attrs  # PyMC records none.
        about = (
            f"{posterior.sizes['chain']} chains of {posterior.sizes['draw']:,} draws, seed {attributes['random_seed']}"
        )
        about += f", M = {posterior.attrs['augment']:,}" if posterior.attrs.get("augment") else ""
        sampler = {"nuts": "NUTS", "gibbs": "Metropolis-within-Gibbs"}.get(attributes["sampler"], "PyMC")
        self.show(
            f"Posterior by {sampler} ({about}), with {100 * level:g}% intervals",
            table,
            f"Priors: {attributes['priors']}",
        )
        self.tables[f"{name}_estimates"], self.posteriors["posterior"], self.results[name] = table, idata, idata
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
        if attributes["sampler"] == "gibbs":
            rate = self.record[name]["acceptance_rate"] = float(idata["sample_stats"]["acceptance_rate"].mean())
            self.sections.append(f"Acceptance rate: {rate:.3f}")
        # A posterior can hold one value only, as N does when every animal was surely seen.
        varying = [str(key) for key, values in posterior.items() if values.ndim == 2 and np.ptp(values.to_numpy()) > 0]
        self.add_diagnosis(diagnose(idata, varying or None))
        return table

    def add_diagnosis(self, diagnosis: "Diagnosis", in_full: bool = False) -> None:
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
