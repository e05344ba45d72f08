"""`bayes-secr transect`: distance sampling along lines."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import bayes_secr as bs
from bayes_secr.cli import options as common
from bayes_secr.errors import InputError

Unit = Literal["m", "km", "nmi"] | None


def _refuse(options: dict[str, Any], reason: str) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} {reason}.")


def transect(
    sightings: Annotated[
        Path, Argument(help="Distance's flat file, a table of sightings, or mrds's two rows an object.")
    ],
    truncation: Annotated[float, Option(help="The greatest perpendicular distance used.")],
    left: Annotated[float, Option(help="The least.")] = 0.0,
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
    length_unit: Annotated[
        Unit, Option(help="Of all lengths. [default: as the headers say, else nmi for SPLINTR]")
    ] = None,
    project: common.Project = False,
    crs: common.Crs = None,
    distance_unit: Annotated[Unit, Option(help="Of perpendicular distances.")] = None,
    effort_unit: Annotated[Unit, Option(help="Of effort. [default: that of distances]")] = None,
    area_unit: Annotated[str | None, Option(help="Such as ha or km2. [default: effort's, squared]")] = None,
    effort: Annotated[
        Path | None, Option(help="Segments in order, with x, y, length and mode. Chooses SPLINTR.")
    ] = None,
    experiments: Annotated[Path | None, Option(help="SPLINTR: recorded and true school sizes.")] = None,
    size_error: Annotated[
        Literal["binomial", "poisson", "weibull", "none"] | None, Option(help="SPLINTR: how sizes are miscounted.")
    ] = None,
    size_classes: Annotated[
        str | None, Option(metavar="1,2,...", help="SPLINTR: the least size in each class.")
    ] = None,
    parametrisation: Annotated[
        Literal["short", "long"] | None, Option(help="SPLINTR: of platform C. [default: short]")
    ] = None,
    clustering: Annotated[bool | None, Option(help="SPLINTR: of schools along the line. [default: on]")] = None,
    z_change: Annotated[bool | None, Option(help="SPLINTR: use changes in conditions. [default: on]")] = None,
    use_closing: Annotated[bool | None, Option(help="SPLINTR: closing effort informs density. [default: off]")] = None,
    knots: Annotated[int | None, Option(min=1, help="Of the smooth. [default: 30, or 40 for SPLINTR]")] = None,
    snippet: Annotated[float | None, Option(help="SPLINTR: the length to which segments are cut.")] = None,
    smoothing: Annotated[
        Literal["sampled", "held"] | None, Option(help="SPLINTR: in the posterior. [default: sampled]")
    ] = None,
    region: Annotated[list[Path] | None, Option(help="SPLINTR: polygons to give totals for. May be repeated.")] = None,
    fix: common.Fixed = None,
    method: Annotated[Literal["ml", "bayes", "both"] | None, Option(help="[default: both, or ml for SPLINTR]")] = None,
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
    """Estimate abundance from a line-transect survey, with one observer or two, or by SPLINTR."""
    from bayes_secr.cli.outcome import delivering
    from bayes_secr.report import findings
    from bayes_secr.transect import layouts
    from bayes_secr.transect.grid import split_columns

    options: dict[str, Any] = {
        "formulas": common.assignments("--formula", formula),
        "priors": common.assignments("--prior", prior),
        "project": crs or project,
        "length_unit": length_unit,
        "columns": common.column_roles(column),
    }
    of_splintr: dict[str, Any] = {
        "experiments": experiments,
        "size_error": size_error,
        "parametrisation": parametrisation,
        "snippet": snippet,
    }
    of_splintr |= {"clustering": clustering, "z_change": z_change, "use_closing": use_closing}
    of_splintr |= {"size_classes": common.number_list("--size-classes", size_classes)}
    if effort is not None:
        from bayes_secr.cli.splintr_analysis import analyse

        others: dict[str, Any] = {
            "transects": transects,
            "regions": regions,
            "links": links,
            "segments": segments,
            "grid": grid,
            "terms": terms,
        }
        others |= {
            "left": left or None,
            "interval": None if interval == "lognormal" else interval,
            "independence": independence,
            "effort_unit": effort_unit,
            "area_unit": area_unit,
        }
        _refuse(
            others | {"detection": detection if detection == "uniform" else None},
            "does not apply to SPLINTR, which --effort chooses",
        )
        options |= {name: value for name, value in (of_splintr | {"knots": knots}).items() if value is not None}
        options |= {"fixed": common.numbers("--fix", fix), "length_unit": distance_unit or length_unit}
        with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
            model: Any = bs.Splintr(effort, sightings, boundary=boundary, truncation=truncation, **options)
            sampling = {
                "draws": draws or 1000,
                "chains": chains,
                "random_seed": seed,
                "tune": tune,
                "smoothing": smoothing or "sampled",
            }
            analyse(outcome, model, method or "ml", level, region or [], sampling)
        return
    _refuse(
        of_splintr | {"smoothing": smoothing, "region": region or None, "fix": fix or None},
        "is for SPLINTR, which needs --effort",
    )
    method = method or "both"
    options |= {"transects": transects, "regions": regions, "links": links, "segments": segments, "left": left}
    options |= {"distance_unit": distance_unit, "effort_unit": effort_unit, "area_unit": area_unit}
    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        of_grid: dict[str, str] = {}
        if grid:
            tables: list[Any] = [(sightings, layouts.SIGHTINGS), (segments or transects, layouts.TRANSECTS)]
            tables += [(regions, layouts.REGIONS), (links, layouts.LINKS)]
            options["columns"], of_grid = split_columns(options["columns"], grid, tables)
        outcome.introduce(model := bs.LineTransect(sightings, truncation, detection, None, independence, **options))
        if method != "bayes" or grid:
            fit = model.fit()
            outcome.add_fit(fit, fit.summary(interval=interval, level=level), f"{100 * level:g}% {interval}")
            findings.add_transect_totals(outcome, "ml", fit, level)
        if grid:
            chosen = None if smooth == "none" else smooth
            surface = fit.density_surface(
                grid, smooth=chosen, terms=terms, knots=knots, boundary=boundary, columns=of_grid
            )
            findings.add_surface(outcome, surface, level)
        if method == "bayes" or (method == "both" and model.likelihood.coefficients):
            idata = model.sample(draws or 1000, chains, random_seed=seed, tune=tune)
            outcome.add_posterior(idata, level)
            findings.add_transect_totals(outcome, "bayes", idata, level)
