"""`bayes-secr transect`: distance sampling along lines."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import bayes_secr as bs
from bayes_secr.cli import options as common

Unit = Literal["m", "km", "nmi"] | None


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
    distance_unit: Annotated[Unit, Option(help="Of perpendicular distances.")] = None,
    effort_unit: Annotated[Unit, Option(help="Of effort. [default: that of distances]")] = None,
    area_unit: Annotated[str | None, Option(help="Such as ha or km2. [default: effort's, squared]")] = None,
    method: common.Method = "both",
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
) -> None:
    """Estimate abundance from a line-transect survey, with one observer or two."""
    from bayes_secr.cli.outcome import delivering

    options: dict[str, Any] = {
        "formulas": common.assignments("--formula", formula),
        "priors": common.assignments("--prior", prior),
    }
    options |= {"transects": transects, "regions": regions, "links": links, "segments": segments, "left": left}
    options |= {"distance_unit": distance_unit, "effort_unit": effort_unit, "area_unit": area_unit}
    with delivering(as_json, out, overwrite, strict) as outcome:
        model = bs.LineTransect(
            sightings, truncation, detection, None, independence, encoding=encoding, decimal=decimal, **options
        )
        outcome.show(*model.sections())

        def add_totals(result: Any, name: str) -> None:
            if model.data.areas and all(model.data.areas.values()) and model.data.samples is not None:
                outcome.add_table(f"{name}_abundance", "Abundance", model.abundance(result, level))
            elif model.data.samples is not None and model.data.samples["region"].nunique() == 1:
                outcome.add_table(f"{name}_density", "Density", model.density(result, level))
            outcome.figures["detection_function"] = lambda: model.plot_detection(result)

        if method != "bayes" or grid:
            fit = model.fit()
            outcome.add_fit(fit, fit.summary(level=level), f"{100 * level:g}% lognormal")
            add_totals(fit, "ml")
        if grid:
            surface = fit.density_surface(
                grid, smooth=None if smooth == "none" else smooth, terms=terms, boundary=boundary
            )
            outcome.add_table(
                "surface_abundance", "Abundance over the grid, from the density surface", surface.abundance(level=level)
            )
            outcome.tables["density_surface"] = surface.table.set_index(["x", "y"])
            outcome.figures |= {"density": surface.plot, "density_cv": lambda: surface.plot(show="cv")}
        if method == "bayes" or (method == "both" and model.likelihood.coefficients):
            idata = model.sample(draws or 1000, chains, random_seed=seed, tune=tune)
            outcome.add_posterior(idata, level)
            add_totals(idata, "bayes")
