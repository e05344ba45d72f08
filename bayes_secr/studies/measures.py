"""From a study's replicates to a labelled dataset, with their bias, precision and coverage."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_secr._version import __version__
from bayes_secr.studies.replicate import VALUES, Plan, Record

if TYPE_CHECKING:
    import xarray as xr

DIMENSIONS = ("scenario", "replicate", "estimator", "parameter")
_MEASURES = ("bias", "relative_bias", "sd", "mean_se", "rmse", "coverage")
_COUNTS = ("fitted", "failed", "warned", "without_interval")
SUMMARY = ("mean_truth", "mean", *(column for name in _MEASURES for column in (name, f"{name}_mcse")), *_COUNTS)
# The names that a scenario cannot set.
RESERVED = {*DIMENSIONS, *VALUES, *SUMMARY, "truth", "error", "warnings", "random_seed"}


class _Measure(NamedTuple):
    value: Any
    mcse: Any  # its Monte Carlo error


def study_dataset(plan: Plan, replicates: int, records: Sequence[Record], units: Mapping[str, str]) -> "xr.Dataset":
    """Gather a study's replicates, and measure each estimator's performance.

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
    xarray.Dataset
        By scenario, replicate, estimator and parameter.
    """
    import xarray as xr

    estimated = [name for record in records for result in record["results"].values() for name in result["values"]]
    parameters = list(dict.fromkeys(estimated or [name for record in records for name in record["truth"]]))
    place_of = {name: place for place, name in enumerate(parameters)}
    surveys = (len(plan.scenarios), replicates)
    fits = (*surveys, len(plan.estimators))
    values = np.full((len(VALUES), *fits, len(parameters)), np.nan)
    truth = np.full((*surveys, len(parameters)), np.nan)
    errors = np.full(fits, "", dtype=object)
    warnings = np.full(fits, "", dtype=object)
    for record in records:
        survey = (record["scenario"], record["replicate"])
        truth[survey] = [record["truth"].get(name, np.nan) for name in parameters]
        for estimator, result in enumerate(record["results"].values()):
            errors[*survey, estimator] = result["error"]
            warnings[*survey, estimator] = "\n".join(result["warnings"])
            for name, row in result["values"].items():
                values[:, *survey, estimator, place_of[name]] = row
    variables: dict[str, Any] = {
        **{name: (DIMENSIONS, part) for name, part in zip(VALUES, values, strict=True)},
        "truth": (("scenario", "replicate", "parameter"), truth),
        "error": (("scenario", "replicate", "estimator"), errors),
        "warnings": (("scenario", "replicate", "estimator"), warnings),
    }
    coords: dict[str, Any] = {
        "scenario": np.arange(len(plan.scenarios)),
        "replicate": np.arange(replicates),
        "estimator": list(plan.estimators),
        "parameter": parameters,
        **{name: ("scenario", [row[name] for row in plan.scenarios]) for name in plan.scenarios[0]},
    }
    attributes = {
        "random_seed": str(plan.seed),
        "level": plan.level,
        "bayes_secr_version": __version__,
        "units_by_name": json.dumps(units),
    }
    return _with_performance(xr.Dataset(variables, coords, attributes))


def _mean(values: "xr.DataArray") -> _Measure:
    """Over the replicates that have a value."""
    count = values.count("replicate")
    centre = values.sum("replicate") / count.where(count > 0)
    squares = ((values - centre) ** 2).sum("replicate")
    return _Measure(centre, np.sqrt(squares / (count * (count - 1)).where(count > 1)))


def _root(square: Any, mcse: Any) -> _Measure:
    """The root of a measure, with its error by the delta method."""
    root = square**0.5
    return _Measure(root, mcse / (2 * root.where(root > 0)))


def _with_performance(data: "xr.Dataset") -> "xr.Dataset":
    """Each measure is a mean over replicates, or the root of one, and so has a Monte Carlo error without assuming normality."""
    errors = data["estimate"] - data["truth"]
    fitted = errors.count("replicate")
    has_interval = data["lower"].notnull() & data["upper"].notnull()
    is_covered = (data["lower"] <= data["truth"]) & (data["truth"] <= data["upper"])
    truth = _mean(data["truth"].where(errors.notnull())).value
    divisor = truth.where(truth != 0)
    bias = _mean(errors)
    spread = _mean((errors - bias.value) ** 2)
    measures = {
        "bias": bias,
        "relative_bias": _Measure(bias.value / divisor, bias.mcse / abs(divisor)),
        "sd": _root(spread.value * fitted / (fitted - 1).where(fitted > 1), spread.mcse),
        "mean_se": _mean(data["se"]),
        "rmse": _root(*_mean(errors**2)),
        "coverage": _mean(is_covered.where(has_interval)),
    }
    found = {"mean_truth": truth, "mean": _mean(data["estimate"]).value, "fitted": fitted}
    for name, measure in measures.items():
        found[name] = measure.value
        found[f"{name}_mcse"] = measure.mcse
    found["failed"] = (data["error"] != "").sum("replicate")
    found["warned"] = (data["warnings"] != "").sum("replicate")
    found["without_interval"] = (errors.notnull() & ~has_interval).sum("replicate")
    return data.assign({name: values.transpose(*DIMENSIONS, missing_dims="ignore") for name, values in found.items()})
