"""`bayes-secr design secr`: what a planned layout of detectors would yield."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayes_secr import limits
from bayes_secr.commands import options as common
from bayes_secr.errors import InputError


def design(
    density: Annotated[float, Option(help="Per hectare for lengths in m, per km² for km, or as --per says.")],
    sigma: Annotated[float, Option(help="The scale of detection.")],
    detectors: Annotated[Path | None, Argument(help="A layout. Or give --grid.")] = None,
    grid: Annotated[str | None, Option(metavar="COLUMNS,ROWS,SPACING", help="A square grid.")] = None,
    g0: Annotated[float | None, Option(help="The chance of detection at distance zero.")] = None,
    lambda0: Annotated[float | None, Option(help="For the hazard functions, in place of g0.")] = None,
    z: Annotated[float | None, Option(help="The shape, for the functions that have one.")] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Any other parameter of the function. May be repeated.")
    ] = None,
    detection: Annotated[
        str, Option(metavar="NAME", help="The detection function. An unknown name gets the list.")
    ] = "halfnormal",
    detector: Annotated[
        str, Option(metavar="TYPE", help="The type of detector, such as multi, single or count.")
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
    shape: Any = common.number_list("--grid", grid)
    if (detectors is None) == (shape is None) or (shape is not None and len(shape) != 3):
        raise InputError("Give a file of detectors, or --grid COLUMNS,ROWS,SPACING.")
    if shape:
        limits.check_design(shape[0] * shape[1])
    flags = {"g0": g0, "lambda0": lambda0, "sigma": sigma, "z": z}
    parameters = {name: value for name, value in flags.items() if value is not None}
    others = common.numbers("--parameter", parameter)
    if twice := sorted(parameters.keys() & others.keys()):
        raise InputError(f"{twice[0]} is given twice, by --{twice[0]} and by --parameter.")
    parameters |= others
    options: dict[str, Any] = {
        "detection": detection,
        "detector": detector,
        "occasions": occasions,
        "known": common.names(known) or (),
        "length_unit": length_unit,
        "per": per,
        "random_seed": seed or 0,
    }
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.secr.simulation.surveys import detector_grid
    from bayes_secr.secr.survey_design import best_spacing, expected_survey

    with delivering(as_json, out, overwrite, encoding=encoding, decimal=decimal) as outcome:
        layout = detectors or detector_grid(*shape)
        expected = expected_survey(layout, parameters, density, **options)
        outcome.add_table("layout", "This layout", expected.to_frame().rename_axis("quantity"))
        curve = best_spacing(
            layout, parameters, density, spacings=common.number_list("--spacings", spacings), **options
        )
        curve.add_findings(outcome)
