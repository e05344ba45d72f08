"""What an analysis found: its text, tables, figures and results, and their record as JSON."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayes_secr._version import __version__
from bayes_secr.display import Section, as_text
from bayes_secr.modelling.answer import Answer, diagnose_varying
from bayes_secr.modelling.fit import Fit

if TYPE_CHECKING:
    import xarray as xr

    from bayes_secr.convergence.diagnose import Diagnosis

RECORD_FORMAT = 1
_SAMPLERS = {
    "nuts": "NUTS",
    "independence": "independence Metropolis-Hastings",
    "gibbs": "Metropolis-within-Gibbs",
    "groupings": "Metropolis-within-Gibbs over groupings",
}


class Verdict(str):
    """A line of the convergence verdict. A page shows it at the top, and so does a terminal if it is a failure."""


class Figure(NamedTuple):
    """A figure that is drawn only if it is saved."""

    draw: Callable[[], Any]  # gives a matplotlib Figure or Axes
    caption: str


class _Saveable(Protocol):
    def save(self, path: Any, overwrite: bool = False) -> Any: ...


@dataclass
class Outcome:
    """Everything that a command prints and saves, and that a report shows.

    Attributes
    ----------
    title : str
        Of the report.
    answer : str
        The sentence that comes first, if there is one.
    blocks : list of list
        Sentences and tables. The first sentence of a block is its title.
    record : dict
        What the JSON holds.
    tables, figures, saved : dict
        By the stems of their files' names: DataFrames, `Figure` records, and fits or a study's result.
    maps : dict
        By the name of a GIS file, a function that writes it to a path.
    fits : dict of Fit
        By key, which is "ml" unless a family has a second method.
    posterior : xarray.DataTree or None
    diagnosis : Diagnosis or None
    warnings : list of str
    methods : function
        Gives the sentences of the methods paragraph. It is called last, so it may look at all the rest.
    references : dict
        Works that those sentences may cite, in full, by the words that cite them.
    """

    title: str = "Results"
    answer: str = ""
    blocks: list[list[Section]] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    saved: dict[str, _Saveable] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    posterior: "xr.DataTree | None" = None
    diagnosis: "Diagnosis | None" = None
    warnings: list[str] = field(default_factory=list)
    methods: Callable[[], Iterable[str]] = tuple
    references: Mapping[str, str] = field(default_factory=dict)
    maps: dict[str, Callable[[Path], object]] = field(default_factory=dict)

    def show(self, *sections: Section) -> None:
        """Add a block of text.

        Parameters
        ----------
        *sections : str or DataFrame
        """
        self.blocks.append(list(sections))

    def add_table(self, name: str, title: str, table: pd.DataFrame, *remarks: str) -> None:
        """Show a table, record it, and keep it for a file.

        Parameters
        ----------
        name : str
            Its key in the record, and the stem of its file's name.
        title : str
        table : DataFrame
        *remarks : str
            Sentences to follow it.
        """
        self.show(title, table, *remarks)
        self.tables[name] = table
        self.record[name] = table

    def add_figure(self, name: str, draw: Callable[[], Any], caption: str) -> None:
        """Keep a figure for the report and for a file.

        Parameters
        ----------
        name : str
            The stem of its file's name.
        draw : function
            Takes no arguments, and gives a matplotlib Figure or Axes.
        caption : str
        """
        self.figures[name] = Figure(draw, caption)

    def add_fit(self, fit: Fit, table: pd.DataFrame, intervals: str, key: str = "ml") -> None:
        """Show, record and keep a fit.

        Parameters
        ----------
        fit : Fit
        table : DataFrame
            Its summary.
        intervals : str
            What the summary's intervals are, such as "95% lognormal".
        key : str
            Its key in the record.
        """
        self.show(f"{fit.title}, with {intervals} intervals", table, fit.criteria())
        self.fits[key] = fit
        self.tables[f"{key}_estimates"] = table
        self.saved["fit" if key == "ml" else f"{key}_fit"] = fit
        self.record[key] = {
            "method": fit.method,
            "converged": fit.converged,
            "loglik": fit.loglik,
            "n_parameters": fit.n_parameters,
            "aic": fit.aic,
            "aicc": fit.aicc,
            "estimates": table,
        }

    def add_posterior(self, idata: "xr.DataTree", level: float, truth: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Show, record and keep a posterior, with its figure and its convergence checks.

        Parameters
        ----------
        idata : xarray.DataTree
        level : float
            The coverage of intervals.
        truth : dict, optional
            Values to mark in the figure.

        Returns
        -------
        DataFrame
            Its summary.
        """
        from bayes_secr.convergence.plots import plot_posterior
        from bayes_secr.convergence.summary import summary

        table = summary(idata, level=level)
        posterior = idata["posterior"]
        # PyMC records none of these.
        settings = {
            name: posterior.attrs[name]
            for name in ("sampler", "random_seed", "priors", "augment")
            if name in posterior.attrs
        }
        record = settings | {"chains": posterior.sizes["chain"], "draws": posterior.sizes["draw"], "estimates": table}
        run = f"{record['chains']} chains of {record['draws']:,} draws, seed {settings.get('random_seed', 'unknown')}"
        if settings.get("augment"):
            run += f", M = {settings['augment']:,}"
        remarks = [f"Priors: {settings.get('priors', 'unknown')}"]
        if settings.get("sampler") in ("gibbs", "independence"):
            record["acceptance_rate"] = float(idata["sample_stats"]["acceptance_rate"].mean())
            remarks.append(f"Acceptance rate: {record['acceptance_rate']:.3f}")
        sampler = _SAMPLERS.get(settings.get("sampler", ""), "PyMC")
        self.show(f"Posterior by {sampler} ({run}), with {100 * level:g}% intervals", table, *remarks)
        self.posterior = idata
        self.tables["bayes_estimates"] = table
        self.record["bayes"] = record
        draw = partial(plot_posterior, idata, truth=truth, level=level)
        self.add_figure("posterior", draw, "The posterior of each parameter, with its interval.")
        self.add_diagnosis(diagnose_varying(idata))
        return table

    def add_diagnosis(self, diagnosis: "Diagnosis", in_full: bool = False) -> None:
        """Show and record the convergence checks.

        Parameters
        ----------
        diagnosis : Diagnosis
        in_full : bool
            Whether to show its table, in a block of its own. Otherwise its verdict ends the last block.
        """
        self.diagnosis = diagnosis
        self.tables["convergence"] = diagnosis.table
        keys = ("passed", "verdict", "failures", "burn_in", "draws_needed", "multivariate", "table")
        self.record["convergence"] = {key: getattr(diagnosis, key) for key in keys}
        self.record["convergence"]["thresholds"] = vars(diagnosis.thresholds)
        verdict = [Verdict(line) for line in diagnosis.verdict.splitlines()]
        if in_full:
            self.show(*verdict, *diagnosis.sections()[len(verdict) :])
        else:
            self.blocks[-1] += verdict[:1] if diagnosis.passed else verdict

    def as_text(self) -> str:
        """Lay out the answer, what may be wrong with it, and then the blocks, for a terminal.

        Returns
        -------
        str
        """
        blocks = self.blocks
        if self.answer:
            if self.diagnosis is not None and not self.diagnosis.passed:  # The verdict moves to the top.
                blocks = [[part for part in block if not isinstance(part, Verdict)] for block in blocks]
            blocks = [Answer(self.answer, self.warnings, self.diagnosis).sections(), *blocks]
        return "\n\n".join(as_text(block) for block in blocks)

    def as_json(self) -> str:
        """Write the record, with the warnings.

        Returns
        -------
        str
            A table becomes an object by row, and a missing or infinite number becomes null.
        """
        header = {"format_version": RECORD_FORMAT, "bayes_secr_version": __version__}
        return json.dumps(_plain(header | self.record | {"warnings": self.warnings}), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """Only what JSON can hold."""
    if isinstance(value, pd.DataFrame):
        return _plain(_rows(value))
    if isinstance(value, dict):
        return {_plain_key(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _plain_key(key: object) -> str:
    return " / ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _rows(table: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    rows = table.to_dict("index")
    for name, unit in table.attrs.get("units", {}).items():
        if unit and name in rows:
            rows[name]["unit"] = unit
    return rows
