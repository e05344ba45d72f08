"""A study's estimates as a labelled dataset, with their bias, precision and coverage."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._version import __version__
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_level
from bayes_secr.report.writing import write_report
from bayes_secr.saving.results import save
from bayes_secr.studies import plots
from bayes_secr.studies.replicate import VALUES, Plan, Record

if TYPE_CHECKING:
    import xarray as xr

DIMENSIONS = ("scenario", "replicate", "estimator", "parameter")
_MEASURES = ("bias", "relative_bias", "sd", "mean_se", "rmse", "coverage")
_COUNTS = ("fitted", "failed", "warned", "without_interval")
RESERVED = {*DIMENSIONS, *VALUES, *_MEASURES, *(f"{name}_mcse" for name in _MEASURES), *_COUNTS}
RESERVED |= {"truth", "mean_truth", "mean", "error", "warnings", "random_seed"}


def _with_performance(data: "xr.Dataset") -> "xr.Dataset":
    """Each measure is a mean over replicates, or the root of one, and so has a Monte Carlo error without assuming normality."""

    def mean(values: Any) -> tuple[Any, Any]:
        count = values.count("replicate")
        centre = values.sum("replicate") / count.where(count > 0)
        return centre, np.sqrt(((values - centre) ** 2).sum("replicate") / (count * (count - 1)).where(count > 1))

    errors, has_interval = data["estimate"] - data["truth"], data["lower"].notnull() & data["upper"].notnull()
    fitted, truth = errors.count("replicate"), mean(data["truth"].where(errors.notnull()))[0]
    bias, squared, spread = mean(errors), mean(errors**2), mean((errors - mean(errors)[0]) ** 2)
    sd = np.sqrt(spread[0] * fitted / (fitted - 1).where(fitted > 1))
    measures = {
        "bias": bias,
        "relative_bias": (bias[0] / truth.where(truth != 0), bias[1] / np.abs(truth.where(truth != 0))),
        "sd": (sd, spread[1] / (2 * sd.where(sd > 0))),
        "mean_se": mean(data["se"]),
        "rmse": (np.sqrt(squared[0]), squared[1] / (2 * np.sqrt(squared[0].where(squared[0] > 0)))),
        "coverage": mean(((data["lower"] <= data["truth"]) & (data["truth"] <= data["upper"])).where(has_interval)),
    }
    found = {"mean_truth": truth, "mean": mean(data["estimate"])[0], "fitted": fitted}
    found |= {
        f"{name}{end}": part for name, pair in measures.items() for end, part in zip(("", "_mcse"), pair, strict=True)
    }
    found |= {"failed": (data["error"] != "").sum("replicate"), "warned": (data["warnings"] != "").sum("replicate")}
    found["without_interval"] = (errors.notnull() & ~has_interval).sum("replicate")
    return data.assign({name: values.transpose(*DIMENSIONS, missing_dims="ignore") for name, values in found.items()})


class StudyResult(Displayed):
    """`dataset` has the values by scenario, replicate, estimator and parameter, and the measures made from them."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        self.dataset = dataset

    @classmethod
    def of(cls, plan: Plan, replicates: int, records: Sequence[Record], units: Mapping[str, str]) -> "StudyResult":
        import xarray as xr

        found = [name for record in records for result in record["results"].values() for name in result["values"]]
        names = {
            name: index
            for index, name in enumerate(dict.fromkeys(found or [name for r in records for name in r["truth"]]))
        }
        shape = (len(plan.scenarios), replicates, len(plan.estimators), len(names))
        values, truth = np.full((len(VALUES), *shape), np.nan), np.full((*shape[:2], len(names)), np.nan)
        notes = np.full((2, *shape[:3]), "", dtype=object)
        for record in records:
            place = record["scenario"], record["replicate"]
            truth[place] = [record["truth"].get(name, np.nan) for name in names]
            for index, result in enumerate(record["results"].values()):
                notes[:, *place, index] = result["error"], "\n".join(result["warnings"])
                for name, row in result["values"].items():
                    values[:, *place, index, names[name]] = row
        variables: dict[str, Any] = {name: (DIMENSIONS, part) for name, part in zip(VALUES, values, strict=True)}
        variables |= {"truth": (("scenario", "replicate", "parameter"), truth), "error": (DIMENSIONS[:3], notes[0])}
        variables["warnings"] = (DIMENSIONS[:3], notes[1])
        coords: dict[str, Any] = {"scenario": np.arange(shape[0]), "replicate": np.arange(replicates)}
        coords |= {"estimator": list(plan.estimators), "parameter": list(names)}
        coords |= {name: ("scenario", [row[name] for row in plan.scenarios]) for name in plan.scenarios[0]}
        attributes = {"random_seed": str(plan.seed), "level": plan.level, "bayes_secr_version": __version__}
        attributes["units_by_name"] = json.dumps(units)
        return cls(_with_performance(xr.Dataset(variables, coords, attributes)))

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
        varying += ["scenario"] * (
            len(frame[[*varying, "estimator"]].drop_duplicates()) < data.sizes["scenario"] * data.sizes["estimator"]
        )
        return frame.set_index([*varying, *(name for name in DIMENSIONS[2:] if name in frame)])[list(names)]

    def summary(self, parameters: Sequence[str] | str | None = None) -> pd.DataFrame:
        """A row for each scenario, estimator and parameter. `sd` is that of the errors. Each measure has its `_mcse`.

        Measures are of the replicates that were `fitted`, and coverage leaves out those `without_interval`.
        """
        table = self._frame(
            ["mean_truth", "mean", *(f"{name}{end}" for name in _MEASURES for end in ("", "_mcse")), *_COUNTS]
        )
        wanted = table.index.get_level_values("parameter").isin(
            np.atleast_1d(self.dataset["parameter"] if parameters is None else parameters)
        )
        return table[wanted & (table["fitted"] + table["failed"] > 0)]

    def failures(self) -> pd.DataFrame:
        """Each error, with how often it came from each scenario and estimator, commonest first."""
        errors = self._frame(["error"]).query("error != ''").reset_index()
        return errors.value_counts().reset_index(name="count")

    def calibration(self, alpha: float = 0.01) -> pd.DataFrame:
        """Whether the truths' ranks in their posteriors are uniform, as they are if the simulator draws from the prior.

        Each row has a Kolmogorov-Smirnov test, which finds a shift, and a chi-squared test on ten bins, which finds a wrong
        spread. `p` is the smaller value times the estimator's number of tests, so a right one fails with chance at most `alpha`.
        """
        from scipy import stats

        check_level(alpha, "alpha")
        if (ranks := self._frame(["rank"])["rank"].dropna()).empty:
            raise InputError("Ranks need an estimator that returns a posterior.")
        table = ranks.groupby(level=ranks.index.names, sort=False).agg(
            replicates="size",
            p_ks=lambda values: stats.kstest(values, "uniform").pvalue,
            p_chi_squared=lambda values: stats.chisquare(np.histogram(values, 10, (0, 1))[0]).pvalue,
        )
        tests = 2 * table.groupby(level="estimator")["replicates"].transform("size")
        table["p"] = np.minimum(table[["p_ks", "p_chi_squared"]].min(axis=1) * tests, 1)
        return table.assign(uniform=table["p"] > alpha)

    def plot(self, parameter: str | None = None, x: str | None = None) -> Any:
        """Relative bias, SD and coverage against the setting `x`, with two Monte Carlo errors either side."""
        return plots.plot_performance(self, parameter, x)

    def plot_estimates(self, parameter: str | None = None, ax: Any = None) -> Any:
        return plots.plot_estimates(self, parameter, ax)

    def plot_ranks(self) -> Any:
        return plots.plot_ranks(self._frame(["rank"])["rank"].dropna())

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """As netCDF, which `load` and xarray both open."""
        return save(self, path, overwrite)

    def report(self, path: str | os.PathLike[str] = "report.html", overwrite: bool = False) -> Path:
        """Write one self-contained HTML page, with the measures, the failures and the figures."""
        return write_report(self, path, overwrite)

    def sections(self) -> list[Section]:
        data, failures = self.dataset, self.failures()
        shown = [
            "mean_truth",
            "relative_bias",
            "relative_bias_mcse",
            "sd",
            "mean_se",
            "coverage",
            "coverage_mcse",
            "failed",
            "warned",
        ]
        shown += ["without_interval"] * bool(data["without_interval"].any())
        title = f"Study of {data.sizes['replicate']:,} simulated surveys a scenario, seed {data.attrs['random_seed']}"
        parts: list[Section] = [f"{title}, with {100 * data.attrs['level']:g}% intervals", self.summary()[shown]]
        if units := [
            f"{name}: {unit}"
            for name, unit in self.units.items()
            if name in [*self.settings, *data["parameter"].values]
        ]:
            parts.append(f"Units are {'; '.join(units)}.")
        return [*parts, "Failed fits, which the measures leave out", failures.head(10)] if len(failures) else parts
