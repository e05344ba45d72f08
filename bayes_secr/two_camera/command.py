"""`bayes-secr two-camera`: density from two passes over a strip. `bayes-secr design two-camera`: the best lag."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command
from bayes_secr.errors import FitError, warn


def _one_or_each(option: str, text: str | None) -> float | list[float] | None:
    values = common.number_list(option, text)
    return values[0] if values and len(values) == 1 else values


def _chance(option: str, text: str) -> float | None:
    return None if text == "estimate" else common.number(option, text)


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
    p2: Annotated[
        str | None,
        Option(metavar="P|estimate", help="Camera 2's own chance, which makes --p camera 1's. [default: --p]"),
    ] = None,
) -> None:
    """Estimate density from two cameras, without knowing which detections are the same animal."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.modelling.model import Result
    from bayes_secr.two_camera.findings import TwoCameraFindings
    from bayes_secr.two_camera.model import TwoCamera

    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        model = TwoCamera(
            detections,
            length=_one_or_each("--length", length),
            half_width=half_width,
            lag=_one_or_each("--lag", lag),
            speed=speed,
            dive_cycle=dive_cycle,
            max_move=max_move,
            p=_chance("--p", p),
            p2="same" if p2 is None else _chance("--p2", p2),
            transects=transects,
            formulas=common.assignments("--formula", formula),
            fixed=common.numbers("--fix", fix),
            priors=common.assignments("--prior", prior),
            per=per,
            columns=common.column_roles(column),
        )
        findings = TwoCameraFindings(model, level, outcome)
        findings.introduce()
        result: Result
        if estimator != "lce":
            result = model.fit("ccr", radius=radius, bootstrap=bootstrap, random_seed=seed or 0)
            findings.add_fit(result)
        if estimator != "ccr" and method != "bayes":
            try:
                result = model.fit()
                findings.add_fit(result, interval)
            except FitError as error:
                if method == "ml" or not model.priors:
                    raise
                warn(f"There is no maximum-likelihood estimate. {error}")
        if estimator != "ccr" and method != "ml":
            result = model.sample(draws or 1000, chains, random_seed=seed, tune=tune)
            findings.add_posterior(result)
        findings.conclude(result)


def design(
    density: Annotated[float, Option(help="Animals per km².")],
    gamma: Annotated[float, Option(help="The share of time at the surface.")],
    sigma: Annotated[float, Option(help="Of movement, in km per root second.")],
    length: Annotated[float, Option(help="Flown, in km.")],
    half_width: Annotated[float, Option(help="Of the strip, in km.")],
    speed: Annotated[float, Option(help="Of the aircraft, in km a second. 100 knots is 0.0514.")],
    dive_cycle: Annotated[float, Option(help="Its mean, in seconds.")],
    lags: Annotated[str | None, Option(metavar="S,S,...", help="To try. [default: up to two dive cycles]")] = None,
    seed: common.RandomSeed = None,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """The lag between two cameras that gives the least CV."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.two_camera.survey_design import best_lag

    with delivering(as_json, out, overwrite) as outcome:
        curve = best_lag(
            {"D": density, "gamma": gamma, "sigma": sigma},
            length=length,
            half_width=half_width,
            speed=speed,
            dive_cycle=dive_cycle,
            lags=common.number_list("--lags", lags),
            random_seed=seed or 0,
        )
        curve.add_findings(outcome)


COMMANDS = [Command("two-camera", two_camera), Command("two-camera", design, group="design")]
