"""The result of a study: its tables, figures and report."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_choice, check_level
from bayes_secr.files.result_files import write_result
from bayes_secr.report.outcome import Outcome
from bayes_secr.report.writing import write_report
from bayes_secr.studies import plots
from bayes_secr.studies.measures import DIMENSIONS, SUMMARY, study_dataset
from bayes_secr.studies.replicate import Plan, Record

if TYPE_CHECKING:
    import xarray as xr

_PRINTED = (
    "mean_truth",
    "relative_bias",
    "relative_bias_mcse",
    "sd",
    "mean_se",
    "coverage",
    "coverage_mcse",
    "failed",
    "warned",
)
_METHODS = (
    "Each scenario's surveys were simulated, each from its own seed, and fitted by every estimator. Bias, SD and "
    "coverage are over the fits that succeeded, and are given with their Monte Carlo errors."
)


class StudyResult(Displayed):
    """What `Study.run` found.

    Parameters
    ----------
    dataset : xarray.Dataset
        The values by scenario, replicate, estimator and parameter, and the measures made from them. It is kept as the
        attribute `dataset`.
    """

    def __init__(self, dataset: "xr.Dataset") -> None:
        self.dataset = dataset

    @classmethod
    def of(cls, plan: Plan, replicates: int, records: Sequence[Record], units: Mapping[str, str]) -> "StudyResult":
        """Gather finished replicates.

        Parameters
        ----------
        plan : Plan
        replicates : int
            In each scenario.
        records : list of dict
            From `Plan.run`.
        units : dict of str
            Of settings and parameters.

        Returns
        -------
        StudyResult
        """
        return cls(study_dataset(plan, replicates, records, units))

    @property
    def settings(self) -> list[str]:
        """The names that the scenarios set."""
        return [str(name) for name in self.dataset.coords if name not in DIMENSIONS]

    @property
    def units(self) -> dict[str, str]:
        """Of settings and parameters, where they are known."""
        return json.loads(self.dataset.attrs.get("units_by_name", "{}"))

    def _frame(self, names: Sequence[str]) -> pd.DataFrame:
        """Rows are labelled by the settings that vary."""
        data = self.dataset[list(names)]
        frame = data.to_dataframe([name for name in DIMENSIONS if name in data.dims]).reset_index()
        varying = [name for name in self.settings if frame[name].nunique() > 1]
        labels = frame[[*varying, "estimator"]].drop_duplicates()
        if len(labels) < data.sizes["scenario"] * data.sizes["estimator"]:  # Two scenarios have the same settings.
            varying.append("scenario")
        return frame.set_index([*varying, *(name for name in ("estimator", "parameter") if name in frame)])[list(names)]

    def _ranks(self) -> pd.Series:
        ranks = self._frame(["rank"])["rank"].dropna()
        if ranks.empty:
            raise InputError("Ranks need an estimator that returns a posterior.")
        return ranks

    def _one(self, parameter: str | None) -> plots.OneParameter:
        names = self.dataset["parameter"].to_numpy().tolist()
        name = parameter or names[0]
        check_choice("parameter", name, names)
        return plots.OneParameter(name, self.dataset.sel(parameter=name), self.settings, self.units)

    def summary(self, parameters: Sequence[str] | str | None = None) -> pd.DataFrame:
        """Tabulate each estimator's performance.

        Parameters
        ----------
        parameters : str or list of str, optional
            By default, all.

        Returns
        -------
        DataFrame
            A row for each scenario, estimator and parameter. `sd` is that of the errors, and each measure has its `_mcse`.
            Measures are of the replicates that were `fitted`, and coverage leaves out those `without_interval`.
        """
        table = self._frame(SUMMARY)
        if parameters is not None:
            table = table[table.index.get_level_values("parameter").isin(np.atleast_1d(parameters))]
        return table[table["fitted"] + table["failed"] > 0]

    def failures(self) -> pd.DataFrame:
        """List why fits failed.

        Returns
        -------
        DataFrame
            Each error, with how often it came from each scenario and estimator, commonest first.
        """
        errors = self._frame(["error"]).query("error != ''").reset_index()
        return errors.value_counts().reset_index(name="count")

    def calibration(self, alpha: float = 0.01) -> pd.DataFrame:
        """Test whether the truths' ranks in their posteriors are uniform, as they are if the simulator draws from the prior.

        Parameters
        ----------
        alpha : float
            The greatest chance that an estimator which is right fails.

        Returns
        -------
        DataFrame
            Each row has a Kolmogorov-Smirnov test, which finds a shift, and a chi-squared test on ten bins, which finds a wrong
            spread. `p` is the smaller value times the estimator's number of tests, and `uniform` is the verdict.
        """
        from scipy import stats

        check_level(alpha, "alpha")
        ranks = self._ranks()
        table = ranks.groupby(level=ranks.index.names, sort=False).agg(
            replicates="size",
            p_ks=lambda values: stats.kstest(values, "uniform").pvalue,
            p_chi_squared=lambda values: stats.chisquare(np.histogram(values, 10, (0, 1))[0]).pvalue,
        )
        tests = 2 * table.groupby(level="estimator")["replicates"].transform("size")
        table["p"] = np.minimum(table[["p_ks", "p_chi_squared"]].min(axis=1) * tests, 1)
        return table.assign(uniform=table["p"] > alpha)

    def plot(self, parameter: str | None = None, x: str | None = None) -> Any:
        """Draw relative bias, SD and coverage, with two Monte Carlo errors either side.

        Parameters
        ----------
        parameter : str, optional
            By default, the first.
        x : str, optional
            The setting to draw them against. By default, those that vary.

        Returns
        -------
        matplotlib Figure
        """
        return plots.plot_performance(self._one(parameter), x)

    def plot_estimates(self, parameter: str | None = None, ax: Any = None) -> Any:
        """Draw a box of the estimates for each scenario and estimator, with the truth.

        Parameters
        ----------
        parameter : str, optional
            By default, the first.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes
        """
        return plots.plot_estimates(self._one(parameter), ax)

    def plot_ranks(self) -> Any:
        """Draw histograms of the truths' ranks in their posteriors, which `calibration` tests.

        Returns
        -------
        matplotlib Figure
        """
        return plots.plot_ranks(self._ranks())

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the result as netCDF, which `load` and xarray both open.

        Parameters
        ----------
        path : path
        overwrite : bool
            Whether an existing file may be replaced.

        Returns
        -------
        Path
        """
        import xarray as xr

        return write_result(xr.DataTree(self.dataset), "study", path, overwrite)

    def report(self, path: str | os.PathLike[str] = "report.html", overwrite: bool = False) -> Path:
        """Write one self-contained HTML page, with the measures, the failures and the figures.

        Parameters
        ----------
        path : path
        overwrite : bool
            Whether an existing file may be replaced.

        Returns
        -------
        Path
        """
        return write_report(self, path, overwrite)

    def add_findings(self, outcome: Outcome) -> None:
        """Add the study to what a command or a report shows.

        Parameters
        ----------
        outcome : Outcome
        """
        summary = self.summary()
        failures = self.failures()
        outcome.title = "Simulation study"
        outcome.methods = lambda: [_METHODS]
        outcome.show(*self.sections())
        outcome.tables["summary"] = summary
        outcome.tables["failures"] = failures.set_index("error")
        outcome.record["random_seed"] = int(self.dataset.attrs["random_seed"])
        outcome.record["summary"] = summary
        outcome.record["failures"] = failures.to_dict("records")
        caption = "Bias, precision and coverage, with two Monte Carlo errors either side."
        outcome.add_figure("performance", self.plot, caption)
        outcome.add_figure("estimates", self.plot_estimates, "The estimates from the simulated surveys.")
        outcome.saved["study"] = self

    def sections(self) -> list[Section]:
        """Describe the result.

        Returns
        -------
        list
            A title, the main measures, their units and the commonest failures.
        """
        data = self.dataset
        columns = list(_PRINTED)
        if data["without_interval"].any():
            columns.append("without_interval")
        title = f"Study of {data.sizes['replicate']:,} simulated surveys a scenario, seed {data.attrs['random_seed']}"
        parts: list[Section] = [f"{title}, with {100 * data.attrs['level']:g}% intervals", self.summary()[columns]]
        shown = [*self.settings, *data["parameter"].to_numpy()]
        if units := [f"{name}: {unit}" for name, unit in self.units.items() if name in shown]:
            parts.append(f"Units are {'; '.join(units)}.")
        failures = self.failures()
        if len(failures):
            parts += ["Failed fits, which the measures leave out", failures.head(10)]
        return parts
