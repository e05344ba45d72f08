"""`bayes-secr fit`: SECR from a capture file and a detector file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from bayes_secr import limits
from bayes_secr.commands import options as common
from bayes_secr.errors import InputError
from bayes_secr.secr.command import combining, flags, survey_files

if TYPE_CHECKING:
    from bayes_secr.secr.data.survey import Survey

_DEFAULT_DETECTION = "halfnormal"
_DEFAULT_DRAWS = {"auto": 1000, "independence": 1000, "nuts": 1000, "gibbs": 20_000}


def fit(
    captures: Annotated[
        Path, Argument(help="A line a detection: session, animal, occasion, detector. Or FILE.RData#NAME.")
    ],
    detectors: flags.DetectorFiles = None,
    detector: Annotated[
        str | None,
        Option(
            metavar="TYPE",
            help="Such as multi, count, signal, polygon or transect. [default: proximity, or a capthist's own]",
        ),
    ] = None,
    length_unit: flags.LengthUnit = None,
    project: common.Project = False,
    crs: common.Crs = None,
    occasions: flags.Occasions = None,
    covariates: flags.Covariates = None,
    detector_covariates: flags.DetectorCovariates = None,
    mask: Annotated[
        list[Path] | None, Option(help="A file of cells, or a GeoTIFF. Repeat it for a mask in each session.")
    ] = None,
    buffer: flags.Buffer = None,
    spacing: flags.Spacing = None,
    mask_shape: Annotated[Literal["buffer", "rectangle"], Option(help="The shape that --buffer makes.")] = "buffer",
    detection: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The detection function. An unknown name gets the list. Repeat it to compare several by AICc, and "
            f"report the best. [default: {_DEFAULT_DETECTION}]",
        ),
    ] = None,
    habitat: flags.Habitat = None,
    exclude: flags.Exclude = None,
    formula: common.Formulas = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="FORMULAS", help="A candidate, such as 'g0~b; sigma~sex', or 'null'. Repeat it to compare them."
        ),
    ] = None,
    classes: flags.Classes = None,
    session_covariates: flags.SessionCovariates = None,
    occasion_covariates: flags.OccasionCovariates = None,
    predict: Annotated[Path | None, Option(help="A table of covariate values to predict at.")] = None,
    abundance: Annotated[bool, Option("--abundance", help="Report the number of animals in the mask.")] = False,
    region: Annotated[Path | None, Option(help="Report the number of animals in these polygons.")] = None,
    check: flags.Check = False,
    prior_check: Annotated[bool, Option("--prior-check", help="Likewise from the priors.")] = False,
    cutoff: flags.Cutoff = None,
    use: Annotated[str | None, Option(metavar="A,B", help="Any of toa, bearing and distance.")] = None,
    sound_speed: flags.SoundSpeed = None,
    min_detections: Annotated[int, Option(min=1, help="Drop calls with fewer detections, and allow for that.")] = 1,
    bearing_unit: flags.BearingUnit = None,
    wild_bearings: Annotated[bool, Option("--wild-bearings", help="Allow for a share of random bearings.")] = False,
    varying: Annotated[Literal["source", "sigma"] | None, Option(help="What varies from call to call.")] = None,
    nodes: Annotated[int, Option(help="Quadrature nodes for --varying, and the fewest for (1|animal).")] = 15,
    source_depth: Annotated[str | None, Option(metavar="D[,D...]", help="A depth, or a sample of depths.")] = None,
    detector_depth: Annotated[str | None, Option(metavar="D|NAME", help="A depth, or a detector covariate.")] = None,
    islands: Annotated[Path | None, Option(help="Polygons that hold no animals and block sound.")] = None,
    duration: flags.Duration = None,
    call_rate: Annotated[
        str | None, Option(metavar="R[,R...]", help="Calls an hour: an estimate, or a sample.")
    ] = None,
    call_rate_se: Annotated[float | None, Option(help="The standard error of that estimate.")] = None,
    replicates: Annotated[int, Option(min=0, help="Simulations for an interval that allows for repeated calls.")] = 0,
    sensitivity: Annotated[bool, Option("--sensitivity", help="Show what wrong associations would do to D.")] = False,
    fix: common.Fixed = None,
    per: common.Per = None,
    method: common.Method = "both",
    likelihood: Annotated[
        Literal["full", "conditional"] | None, Option(help="[default: full, unless animals have covariates]")
    ] = None,
    variance: Annotated[Literal["random_n", "fixed_n"], Option(help="Whether N varies in D's error.")] = "random_n",
    interval: common.Interval = "lognormal",
    level: common.Level = 0.95,
    prior: common.Priors = None,
    augment: Annotated[str, Option(metavar="M|auto|none", help="The number of possible animals.")] = "auto",
    latent: Annotated[bool, Option("--latent", help="Also draw z and the locations, for --out.")] = False,
    sampler: Annotated[
        Literal["auto", "independence", "nuts", "gibbs"], Option(help="How to draw. auto picks the quickest.")
    ] = "auto",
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
    mask_column: Annotated[
        list[str] | None, Option(metavar="NAME=ROLE", help="Likewise for the mask: x, y, habitat, covariate or ignore.")
    ] = None,
    detector_crs: Annotated[
        str | None, Option(metavar="EPSG:N", help="The projected system that the detectors' x and y are already in.")
    ] = None,
    mask_layer: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="A covariate of cells, from a GeoTIFF or polygons.")
    ] = None,
    detector_layer: Annotated[list[str] | None, Option(metavar="NAME=FILE", help="Likewise of detectors.")] = None,
    categorical: Annotated[str | None, Option(metavar="A,B", help="The layers whose numbers are classes.")] = None,
    missing_effort: flags.MissingEffort = None,
    no_animal: flags.NoAnimal = None,
    start: flags.Start = None,
    day_first: flags.DayFirst = None,
    species: flags.Species = None,
    occasion: flags.Occasion = None,
    independence: flags.Independence = None,
    snap: flags.Snap = None,
    fixes: flags.Fixes = None,
    fixes_column: flags.FixesColumn = None,
    telemetry: flags.Telemetry = None,
    thin_fixes: flags.ThinFixes = None,
    distance: Annotated[
        str,
        Option(
            metavar="NAME|FILE",
            help="Landscapes: least_cost, with --formula 'resistance~...'. Or a table with a row for each detector, and "
            "a column for each cell of --mask.",
        ),
    ] = "euclidean",
    combine: combining.Combine = None,
    label: combining.Label = None,
    unlinked: combining.Unlinked = False,
) -> None:
    """Estimate density by spatially explicit capture-recapture.

    For camera traps, give the records and the deployments, or one Camtrap DP folder or zip file.

    For a search, give the finds with their x and y, and the shapes as a table of vertices, a GIS file or GPS tracks.
    """
    options: dict[str, Any] = {
        "fixed": common.numbers("--fix", fix),
        "priors": common.assignments("--prior", prior),
        "classes": classes,
        "per": per,
        "session_covariates": session_covariates,
        "occasion_covariates": occasion_covariates,
        "habitat": habitat,
        "exclude": exclude,
        "telemetry": telemetry,
    }
    acoustics: dict[str, Any] = {
        "cutoff": cutoff,
        "use": common.names(use) or (),
        "sound_speed": sound_speed,
        "min_detections": min_detections,
        "wild_bearings": wild_bearings,
        "varying": varying,
        "nodes": nodes,
        "source_depth": common.number_list("--source-depth", source_depth),
        "detector_depth": common.number_or_name(detector_depth),
        "islands": islands,
        "duration": common.names(duration),
    }
    rates = common.number_list("--call-rate", call_rate)
    if (rates and not duration) or (not rates and (replicates or call_rate_se is not None)):
        raise InputError("--call-rate needs --duration, and --call-rate-se and --replicates need --call-rate.")
    sampling: dict[str, Any] = {
        "draws": draws or _DEFAULT_DRAWS[sampler],
        "chains": chains,
        "tune": tune,
        "sampler": sampler,
        "augment": _augment(augment),
        "latent": latent,
        "random_seed": seed,
    }
    if method != "ml":
        limits.check_sampling(sampling["draws"], chains, sampling["augment"], sampler)
    cell_files = common.assignments("--mask-layer", mask_layer)
    detector_files = common.assignments("--detector-layer", detector_layer)
    class_layers = common.names(categorical) or []
    if cell_files and not mask and buffer is None:
        raise InputError("--mask-layer needs --mask or --buffer.")
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.secr.command import gis
    from bayes_secr.secr.command.analysis import Analysis
    from bayes_secr.secr.command.distance_file import chosen_distance
    from bayes_secr.secr.model import SECR

    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        shared = {
            "detector": detector,
            "length_unit": length_unit,
            "columns": common.column_roles(column),
            "project": crs or project,
            "start": start or None,
            "day_first": day_first,
        }
        for_cameras = {"species": species, "occasion": occasion, "independence": independence}
        for_captures = {
            "covariates": common.names(covariates),
            "detector_covariates": common.names(detector_covariates),
            "occasions": common.number_list("--occasions", occasions),
            "bearing_unit": bearing_unit,
            "missing_effort": missing_effort,
            "no_animal": no_animal,
            "snap": snap,
        }
        survey = survey_files.read_files(captures, detectors, shared, for_cameras, for_captures)
        gis.check_categorical(class_layers, [*cell_files, *detector_files])
        if detector_crs:
            survey = survey.with_crs(detector_crs)
        survey = combining.combined(survey, combine, label, unlinked, shared)
        survey = survey_files.with_telemetry(survey, fixes, fixes_column, telemetry, thin_fixes, day_first)
        if detector_files:
            survey = survey.with_detector_covariates(**gis.layers(detector_files, class_layers))
        masks = _masks(survey, mask, buffer, spacing, mask_shape, common.column_roles(mask_column))
        if cell_files:
            masks = gis.masks_with_layers(survey, masks, gis.layers(cell_files, class_layers))
        options["distance"] = chosen_distance(distance, survey, masks[0] if len(mask or ()) == 1 else None)
        area = None if region is None else _read_region(region, survey)
        candidates = {
            name: SECR(survey, masks, function, formulas, **options, **acoustics)
            for name, function, formulas in _candidates(detection, formula, model)
        }
        analysis = Analysis(outcome, candidates, likelihood, level, seed)
        analysis.estimate(method, variance, interval, sampling)
        analysis.interpret(predict, abundance or bool(region), area)
        analysis.interpret_calls(rates, call_rate_se, replicates, sensitivity)
        analysis.check(check, prior_check, sampling["augment"])
        if out is not None:
            gis.add_density_files(outcome, analysis.model, list(analysis.results.values())[-1], level)


def _augment(text: str) -> float | str | None:
    if text == "none":
        return None
    return text if text == "auto" else common.number("--augment", text)


def _candidates(
    functions: list[str] | None, shared: list[str] | None, models: list[str] | None
) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The name, detection function and formulas of every combination."""
    functions = functions or [_DEFAULT_DETECTION]
    common_formulas = common.assignments("--formula", shared)
    for function in functions:
        if not models:
            yield function, function, common_formulas
        for text in map(str.strip, models or ()):
            own = [] if text == "null" else [part for part in text.split(";") if part.strip()]
            name = f"{function}, {text}" if len(functions) > 1 else text
            yield name, function, common_formulas | common.assignments("--model", own)


def _read_region(path: Path, survey: "Survey") -> Any:
    from bayes_secr.space.regions import read_region

    return read_region(path, project=survey.projection)


def _masks(
    survey: "Survey",
    paths: list[Path] | None,
    buffer: float | None,
    spacing: float | None,
    shape: str,
    columns: dict[str, str] | None,
) -> Any:
    """The `mask` argument of `SECR`."""
    from bayes_secr.secr.data.masks import masks_around, projection_for
    from bayes_secr.space.mask import read_mask

    if columns and not paths:
        raise InputError("--mask-column needs --mask.")
    if paths and (buffer is not None or shape != "buffer"):
        raise InputError("--mask gives the cells itself, so leave out --buffer and --mask-shape.")
    if paths:
        return [
            read_mask(
                path, spacing, columns=columns, length_unit=survey.length_unit, project=projection_for(path, survey)
            )
            for path in paths
        ]
    if spacing is None and shape == "buffer":
        return buffer
    if buffer is None:
        raise InputError("--spacing and --mask-shape need --buffer.")
    return masks_around(survey, buffer, spacing, shape)
