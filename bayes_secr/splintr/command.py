"""SPLINTR's flags for `bayes-secr transect`, of which `--effort` chooses it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command, refuse_flags, with_flags_of
from bayes_secr.errors import InputError
from bayes_secr.transect.command import Unit, transect

if TYPE_CHECKING:
    from bayes_secr.splintr.findings import SplintrFindings

# The flags of a plain line transect that SPLINTR also takes. Any other is refused, so that none is ignored in silence.
_SHARED = (
    *("sightings", "truncation", "formula", "boundary", "project", "crs", "distance_unit", "column", "prior"),
    *("level", "draws", "tune", "chains", "seed", "strict", "encoding", "decimal", "as_json", "out", "overwrite"),
)
# These name what SPLINTR always uses.
_IMPLIED = {"detection": "hazard_rate", "smooth": "soap"}


@with_flags_of(transect)
def transect_or_splintr(
    length_unit: Annotated[
        Unit, Option(help="Of all lengths. [default: as the headers say, else nmi for SPLINTR]")
    ] = None,
    knots: Annotated[int | None, Option(min=1, help="Of the smooth. [default: 30, or 40 for SPLINTR]")] = None,
    grid: Annotated[
        Path | None, Option(help="x, y and area, over which to predict the surface. SPLINTR: covariates of density.")
    ] = None,
    method: Annotated[Literal["ml", "bayes", "both"] | None, Option(help="[default: both, or ml for SPLINTR]")] = None,
    effort: Annotated[
        Path | None, Option(help="Segments in order, with x, y, length and mode. Chooses SPLINTR.")
    ] = None,
    experiments: Annotated[Path | None, Option(help="SPLINTR: recorded and true school sizes.")] = None,
    size_error: Annotated[
        Literal["binomial", "poisson", "weibull", "nonparametric", "none"] | None,
        Option(help="SPLINTR: how sizes are miscounted."),
    ] = None,
    size_classes: Annotated[
        str | None, Option(metavar="1,2,...", help="SPLINTR: the least size in each class.")
    ] = None,
    shared_sizes: Annotated[
        bool | None, Option(help="SPLINTR: the years share one surface of school size. [default: off]")
    ] = None,
    parametrisation: Annotated[
        Literal["short", "long"] | None, Option(help="SPLINTR: of platform C. [default: short]")
    ] = None,
    clustering: Annotated[bool | None, Option(help="SPLINTR: of schools along the line. [default: on]")] = None,
    shrink: Annotated[
        bool | None, Option(help="SPLINTR: restrain the totals of a sparse survey. [default: on]")
    ] = None,
    z_change: Annotated[bool | None, Option(help="SPLINTR: use changes in conditions. [default: on]")] = None,
    use_closing: Annotated[bool | None, Option(help="SPLINTR: closing effort informs density. [default: off]")] = None,
    snippet: Annotated[float | None, Option(help="SPLINTR: the length to which segments are cut.")] = None,
    smoothing: Annotated[
        Literal["sampled", "held"] | None, Option(help="SPLINTR: in the posterior. [default: sampled]")
    ] = None,
    region: Annotated[list[Path] | None, Option(help="SPLINTR: polygons to give totals for. May be repeated.")] = None,
    additional_variance: Annotated[
        Literal["mean", "trend"] | None, Option(help="SPLINTR: estimate it between years, about a mean or a trend.")
    ] = None,
    fix: common.Fixed = None,
    **shared: Any,
) -> None:
    """Estimate abundance from line or point transects, with one observer or two, or by SPLINTR."""
    own: dict[str, Any] = {
        "experiments": experiments,
        "size_error": size_error,
        "size_classes": common.number_list("--size-classes", size_classes),
        "shared_sizes": shared_sizes,
        "parametrisation": parametrisation,
        "clustering": clustering,
        "z_change": z_change,
        "shrink": shrink,
        "use_closing": use_closing,
        "snippet": snippet,
    }
    if effort is None:
        given = own | {"smoothing": smoothing, "region": region, "additional_variance": additional_variance, "fix": fix}
        refuse_flags(transect_or_splintr, given, "is for SPLINTR, which needs --effort")
        transect(**shared, length_unit=length_unit, knots=knots, grid=grid, method=method or "both")
        return
    implied = [name for name, value in _IMPLIED.items() if shared[name] == value]
    refuse_flags(transect, shared, "does not apply to SPLINTR, which --effort chooses", allowed=[*_SHARED, *implied])
    options: dict[str, Any] = {name: value for name, value in (own | {"knots": knots}).items() if value is not None}
    options |= {
        "grid": grid,
        "boundary": shared["boundary"],
        "truncation": shared["truncation"],
        "formulas": common.assignments("--formula", shared["formula"]),
        "fixed": common.numbers("--fix", fix),
        "priors": common.assignments("--prior", shared["prior"]),
        "length_unit": shared["distance_unit"] or length_unit,
        "project": shared["crs"] or shared["project"],
        "columns": common.column_roles(shared["column"]),
    }
    sampling = {
        "draws": shared["draws"] or 1000,
        "chains": shared["chains"],
        "tune": shared["tune"],
        "random_seed": shared["seed"],
        "smoothing": smoothing or "sampled",
    }
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.splintr.findings import SplintrFindings
    from bayes_secr.splintr.model import Splintr

    delivery = {name: shared[name] for name in ("as_json", "out", "overwrite", "strict", "encoding", "decimal")}
    with delivering(**delivery) as outcome:
        model = Splintr(effort, shared["sightings"], **options)
        findings = SplintrFindings(model, shared["level"], outcome)
        _analyse(findings, method or "ml", region or [], additional_variance, sampling)


def _analyse(
    findings: "SplintrFindings", method: str, paths: list[Path], variance_about: str | None, sampling: dict[str, Any]
) -> None:
    from bayes_secr.modelling.model import Result
    from bayes_secr.space.regions import read_region

    model = findings.model
    regions = {path.stem: read_region(path, project=model.survey.projection) for path in paths}
    if len(regions) < len(paths):
        raise InputError("Each --region is named after its file, so the files need different names.")

    def interpret(key: str, result: Result) -> None:
        findings.interpret(key, result, regions)
        if variance_about:
            findings.add_additional_variance(key, result, regions, trend=variance_about == "trend")

    findings.introduce()
    result: Result
    if method != "bayes":
        result = model.fit()
        findings.add_fit(result)
        interpret("ml", result)
    if method != "ml":
        result = model.sample(**sampling)
        findings.add_posterior(result)
        interpret("bayes", result)
    findings.conclude(result)
    findings.outcome.tables["covariance"] = model.abundance_covariance(result, regions or None).rename_axis("N")


COMMANDS = [Command("transect", transect_or_splintr, replaces=transect)]
