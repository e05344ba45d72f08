"""`bayes-secr transect`: distance sampling along lines or from points."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command
from bayes_secr.errors import InputError

Unit = Literal["m", "km", "nmi"] | None
AnyUnit = Literal["mm", "cm", "m", "km", "ft", "yd", "mi", "nmi"] | None


def _distance_or_percentage(text: str) -> float | str:
    return text if str(text).endswith("%") else float(text)


def _multipliers(texts: list[str] | None) -> dict[str, list[float]]:
    found = {}
    for name, text in common.assignments("--multiplier", texts).items():
        try:
            found[name] = [float(number) for number in text.split(",")]
        except ValueError:
            raise InputError(f"--multiplier takes NAME=VALUE,SE, as in decay=163,14.2, not {text!r}.") from None
    return found


def transect(
    sightings: Annotated[
        Path, Argument(help="Distance's flat file, a table of sightings, or mrds's two rows an object.")
    ],
    truncation: Annotated[
        Any,
        Option(
            parser=_distance_or_percentage, metavar="DISTANCE", help="The greatest used, or a share to drop, as 5%."
        ),
    ],
    left: Annotated[float, Option(help="The least.")] = 0.0,
    points: Annotated[
        bool, Option("--points", help="The survey was from points, and Effort is visits or time.")
    ] = False,
    bins: Annotated[str | None, Option(help="Cut points for the distances, as 0,10,25,50.")] = None,
    multiplier: Annotated[list[str] | None, Option(help="NAME=VALUE,SE, which divides density. Repeatable.")] = None,
    detection: Annotated[Literal["halfnormal", "hazard_rate", "uniform"], Option(help="The curve.")] = "halfnormal",
    independence: Annotated[Literal["point", "full"] | None, Option(help="Of two observers. [default: point]")] = None,
    formula: common.Formulas = None,
    transects: Annotated[Path | None, Option(help="Sample.Label, Region.Label and Effort.")] = None,
    regions: Annotated[Path | None, Option(help="Region.Label and Area.")] = None,
    links: Annotated[Path | None, Option(help="Each object's Sample.Label.")] = None,
    segments: Annotated[Path | None, Option(help="Sample.Label, Effort, x and y, for a density surface.")] = None,
    grid: Annotated[Path | None, Option(help="x, y and area, over which to predict the surface.")] = None,
    smooth: Annotated[Literal["thin_plate", "soap", "none"], Option(help="The surface's smooth.")] = "thin_plate",
    boundary: Annotated[Path | None, Option(help="Polygons for a soap film.")] = None,
    terms: Annotated[str | None, Option(help="The surface's covariates, as a formula.")] = None,
    knots: Annotated[int | None, Option(min=1, help="Of the smooth. [default: 30]")] = None,
    length_unit: Annotated[Unit, Option(help="Of all lengths. [default: as the headers say]")] = None,
    project: common.Project = False,
    crs: common.Crs = None,
    distance_unit: Annotated[AnyUnit, Option(help="Of the distances.")] = None,
    effort_unit: Annotated[AnyUnit, Option(help="Of effort. [default: that of distances]")] = None,
    area_unit: Annotated[str | None, Option(help="Such as ha or km2. [default: effort's, squared]")] = None,
    method: common.Method = "both",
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
    """Estimate abundance from a line- or point-transect survey, with one observer or two."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.transect import layouts
    from bayes_secr.transect.findings import LineTransectFindings, PointTransectFindings
    from bayes_secr.transect.grid import split_columns
    from bayes_secr.transect.model import LineTransect
    from bayes_secr.transect.points import PointTransect

    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        columns = common.column_roles(column)
        grid_columns: dict[str, str] = {}
        if grid:
            columns, grid_columns = split_columns(
                columns,
                grid,
                [
                    (sightings, layouts.SIGHTINGS),
                    (segments or transects, layouts.TRANSECTS),
                    (regions, layouts.REGIONS),
                    (links, layouts.LINKS),
                ],
            )
        model = (PointTransect if points else LineTransect)(
            sightings,
            truncation,
            detection,
            independence=independence,
            left=left,
            bins=common.number_list("--bins", bins),
            multipliers=_multipliers(multiplier),
            formulas=common.assignments("--formula", formula),
            priors=common.assignments("--prior", prior),
            transects=transects,
            segments=segments,
            regions=regions,
            links=links,
            distance_unit=distance_unit,
            effort_unit=effort_unit,
            area_unit=area_unit,
            length_unit=length_unit,
            project=crs or project,
            columns=columns,
        )
        findings = (PointTransectFindings if points else LineTransectFindings)(model, level, outcome)
        findings.introduce()
        if method != "bayes" or grid:
            fit = model.fit()
            findings.add_fit(fit, interval)
            findings.interpret("ml", fit)
        if grid:
            basis = None if smooth == "none" else smooth
            findings.add_surface(
                fit.density_surface(
                    grid, smooth=basis, terms=terms, knots=knots, boundary=boundary, columns=grid_columns
                )
            )
        # A uniform curve with one observer has nothing to sample.
        if method == "bayes" or (method == "both" and model.likelihood.coefficients):
            idata = model.sample(draws or 1000, chains, random_seed=seed, tune=tune)
            findings.add_posterior(idata)
            findings.interpret("bayes", idata)


COMMANDS = [Command("transect", transect)]
