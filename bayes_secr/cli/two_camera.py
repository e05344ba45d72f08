"""`bayes-secr two-camera`: density from two passes over a strip."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import bayes_secr as bs
from bayes_secr.cli import options as common
from bayes_secr.errors import FitError, warn


def two_camera(
    detections: Annotated[
        Path, Argument(help="A line a detection: camera, position in km, and perhaps transect and lag.")
    ],
    half_width: Annotated[float, Option(help="Of the strip, in km.")],
    speed: Annotated[float, Option(help="Of the aircraft, in km a second. 100 knots is 0.0514.")],
    length: Annotated[str | None, Option(metavar="KM[,KM...]", help="In all, or of each transect.")] = None,
    lag: Annotated[str | None, Option(metavar="S[,S...]", help="Seconds between the cameras.")] = None,
    transects: Annotated[Path | None, Option(help="A table of transect, length, lag and covariates.")] = None,
    dive_cycle: Annotated[
        float | None, Option(help="Its mean, in seconds. [default: estimated, from several lags]")
    ] = None,
    p: Annotated[str, Option(metavar="P|estimate", help="The chance of detection at the surface.")] = "1",
    max_move: Annotated[
        float | None, Option(help="The farthest move between cameras, in km. [default: from the data]")
    ] = None,
    formula: common.Formulas = None,
    fix: common.Fixed = None,
    per: common.Per = None,
    method: common.Method = "both",
    estimator: Annotated[Literal["lce", "ccr", "both"], Option(help="All pairings, or the Palm likelihood.")] = "lce",
    radius: Annotated[float | None, Option(help="For CCR, in km. [default: half the length]")] = None,
    bootstrap: Annotated[int, Option(min=0, help="Replicates for CCR's errors.")] = 200,
    interval: common.Interval = "lognormal",
    level: common.Level = 0.95,
    prior: common.Priors = None,
    draws: common.Draws = None,
    tune: common.Tune = None,
    chains: common.Chains = 4,
    seed: common.RandomSeed = None,
    strict: common.Strict = False,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
    column: common.Columns = None,
) -> None:
    """Estimate density from two cameras, without knowing which detections are the same animal."""
    from bayes_secr.cli.outcome import delivering
    from bayes_secr.report import findings

    lengths, lags = (
        values[0] if values and len(values) == 1 else values
        for values in (common.number_list("--length", length), common.number_list("--lag", lag))
    )
    options: dict[str, Any] = {
        "formulas": common.assignments("--formula", formula),
        "fixed": common.numbers("--fix", fix),
        "per": per,
        "columns": common.column_roles(column),
    }
    options |= {
        "priors": common.assignments("--prior", prior),
        "p": None if p == "estimate" else common.number("--p", p),
    }
    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        model = bs.TwoCamera(
            detections, lengths, half_width, lags, speed, dive_cycle, max_move, transects=transects, **options
        )
        outcome.introduce(model)
        result: Any = None
        if estimator != "lce":
            result = model.fit("ccr", radius=radius, bootstrap=bootstrap, random_seed=seed or 0)
            outcome.add_fit(result, result.summary(level=level), f"{100 * level:g}% bootstrap", "ccr")
        if estimator != "ccr" and method != "bayes":
            try:
                result = model.fit()
                outcome.add_fit(result, result.summary(interval=interval, level=level), f"{100 * level:g}% {interval}")
            except FitError as error:
                if method == "ml" or not model.priors:
                    raise
                warn(f"There is no maximum-likelihood estimate. {error}")
        if estimator != "ccr" and method != "ml":
            result = model.sample(draws or 1000, chains, random_seed=seed, tune=tune)
            outcome.add_posterior(result, level)
        findings.add_camera_findings(outcome, result, level, has_pairs=estimator != "ccr")
