"""`bayes-secr design`: what a planned survey would yield."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

import bayes_secr as bs
from bayes_secr import limits
from bayes_secr.cli import options as common
from bayes_secr.errors import InputError

app = typer.Typer(help="Plan a survey: expected counts and CV, the best spacing, the best lag.", no_args_is_help=True)


def _add_curve(outcome: Any, curve: Any) -> None:
    outcome.title = "Survey design"
    outcome.show(*curve.sections())
    outcome.tables["design"], outcome.figures["design"] = curve.table, curve.plot
    outcome.record |= {"design": curve.table, f"best_{curve.table.index.name}": curve.best}


@app.command("secr")
def secr(
    density: Annotated[float, Option(help="Per hectare for lengths in m, per km² for km, or as --per says.")],
    sigma: Annotated[float, Option(help="The scale of detection.")],
    detectors: Annotated[Path | None, Argument(help="A layout. Or give --grid.")] = None,
    grid: Annotated[str | None, Option(metavar="COLUMNS,ROWS,SPACING", help="A square grid.")] = None,
    g0: Annotated[float | None, Option(help="The chance of detection at distance zero.")] = None,
    lambda0: Annotated[float | None, Option(help="For the hazard functions, in place of g0.")] = None,
    z: Annotated[float | None, Option(help="The hazard-rate's shape.")] = None,
    detection: Annotated[str, Option(help="The detection function.")] = "halfnormal",
    detector: Annotated[
        Literal["proximity", "multi", "single", "count"], Option(help="The kind of detector.")
    ] = "proximity",
    occasions: Annotated[int | None, Option(min=1, help="[default: the layout's, or 1]")] = None,
    known: Annotated[
        str | None, Option(metavar="NAME[,NAME]", help="Parameters that will be fixed in the fit.")
    ] = None,
    spacings: Annotated[str | None, Option(metavar="S,S,...", help="To try. [default: 0.4 to 4 sigma]")] = None,
    length_unit: common.LengthUnit = "m",
    per: common.Per = None,
    seed: common.RandomSeed = None,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Expected detections, recaptures and CV for a layout, and for the same layout at other spacings."""
    from bayes_secr.cli.outcome import delivering

    shape: Any = common.number_list("--grid", grid)
    if (detectors is None) == (shape is None) or len(shape or "123") != 3:
        raise InputError("Give a file of detectors, or --grid COLUMNS,ROWS,SPACING.")
    if shape:
        limits.check_design(shape[0] * shape[1])
    parameters = {
        name: value
        for name, value in {"g0": g0, "lambda0": lambda0, "sigma": sigma, "z": z}.items()
        if value is not None
    }
    options: dict[str, Any] = {
        "detection": detection,
        "detector": detector,
        "occasions": occasions,
        "known": common.names(known) or (),
    }
    options |= {"length_unit": length_unit, "per": per, "random_seed": seed or 0}
    with delivering(as_json, out, overwrite, False, encoding, decimal) as outcome:
        layout = detectors or bs.detector_grid(*shape)
        outcome.add_table(
            "layout",
            "This layout",
            bs.expected_survey(layout, parameters, density, **options).to_frame().rename_axis("quantity"),
        )
        _add_curve(
            outcome,
            bs.best_spacing(
                layout, parameters, density, spacings=common.number_list("--spacings", spacings), **options
            ),
        )


@app.command("two-camera")
def two_camera(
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
    from bayes_secr.cli.outcome import delivering

    plane: dict[str, Any] = {"length": length, "half_width": half_width, "speed": speed, "dive_cycle": dive_cycle}
    with delivering(as_json, out, overwrite) as outcome:
        parameters = {"D": density, "gamma": gamma, "sigma": sigma}
        _add_curve(
            outcome, bs.best_lag(parameters, lags=common.number_list("--lags", lags), random_seed=seed or 0, **plane)
        )
