"""`bayes-secr open`: survival, recruitment and density through the sessions of a survey."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command
from bayes_secr.secr.command import survey_files


def open_population(
    captures: Annotated[
        Path, Argument(help="A line a detection: session, animal, occasion, detector. Or FILE.RData#NAME.")
    ],
    detectors: Annotated[
        list[Path] | None, Argument(help="A line a detector: name, x, y, effort. One file, or one for each session.")
    ] = None,
    detector: Annotated[
        str | None, Option(metavar="TYPE", help="Such as multi or count. [default: proximity, or a capthist's own]")
    ] = None,
    intervals: Annotated[
        str | None, Option(metavar="T[,T...]", help="The time between sessions, for all or each. [default: 1]")
    ] = None,
    recruitment: Annotated[Literal["growth", "per_capita", "free"], Option(help="How new animals enter.")] = "growth",
    movement: Annotated[Literal["none", "normal"], Option(help="How centres move between sessions.")] = "none",
    detection: Annotated[str, Option(metavar="NAME", help="The detection function.")] = "halfnormal",
    length_unit: Annotated[
        Literal["m", "km", "nmi"] | None, Option(help="The unit of lengths. [default: from the headers, or m]")
    ] = None,
    project: common.Project = False,
    crs: common.Crs = None,
    occasions: Annotated[str | None, Option(metavar="N[,N...]", help="Occasions, for all sessions or each.")] = None,
    covariates: Annotated[
        str | None, Option(metavar="A,B", help="Names of the capture file's further columns.")
    ] = None,
    detector_covariates: Annotated[str | None, Option(metavar="A,B", help="Likewise for the detector file.")] = None,
    mask: Annotated[Path | None, Option(help="A file of cells, or a GeoTIFF, for all the sessions.")] = None,
    buffer: Annotated[
        float | None, Option(help="The mask's width around the detectors. [default: from the data]")
    ] = None,
    spacing: Annotated[float | None, Option(help="The side of a mask cell. [default: from the data]")] = None,
    habitat: Annotated[Path | None, Option(help="Polygons of habitat: shapefile, GeoPackage, GeoJSON or x, y.")] = None,
    exclude: Annotated[Path | None, Option(help="Polygons that hold no animals, such as lakes.")] = None,
    formula: common.Formulas = None,
    classes: Annotated[str | None, Option(metavar="NAME", help="The covariate that records the class for h2.")] = None,
    session_covariates: Annotated[Path | None, Option(help="A table with a session column.")] = None,
    occasion_covariates: Annotated[Path | None, Option(help="A table with an occasion column.")] = None,
    check: Annotated[bool, Option("--check", help="Compare the survey with ones simulated from the result.")] = False,
    fix: common.Fixed = None,
    per: common.Per = None,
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
    missing_effort: survey_files.MissingEffort = None,
    no_animal: survey_files.NoAnimal = None,
    start: survey_files.Start = None,
    day_first: survey_files.DayFirst = None,
    species: survey_files.Species = None,
    occasion: survey_files.Occasion = None,
    independence: survey_files.Independence = None,
) -> None:
    """Estimate survival, recruitment and density from animals that keep their names between sessions."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.modelling.model import Result
    from bayes_secr.open.findings import OpenFindings
    from bayes_secr.open.model import OpenSECR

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
            "missing_effort": missing_effort,
            "no_animal": no_animal,
        }
        survey = survey_files.read_files(captures, detectors, shared, for_cameras, for_captures)
        times = common.number_list("--intervals", intervals)
        model = OpenSECR(
            survey,
            survey_files.one_mask(survey, mask, buffer, spacing),
            detection,
            recruitment,
            None if movement == "none" else movement,
            times[0] if times and len(times) == 1 else times,
            common.assignments("--formula", formula),
            fixed=common.numbers("--fix", fix),
            priors=common.assignments("--prior", prior),
            classes=classes,
            per=per,
            session_covariates=session_covariates,
            occasion_covariates=occasion_covariates,
            habitat=habitat,
            exclude=exclude,
        )
        findings = OpenFindings(model, level, outcome)
        findings.introduce()
        result: Result
        if method != "bayes":
            result = model.fit()
            findings.add_fit(result, interval)
            findings.interpret("ml", result)
        if method != "ml":
            result = model.sample(draws or 1000, chains, random_seed=seed, tune=tune)
            findings.add_posterior(result)
            findings.interpret("bayes", result)
        if check:
            findings.add_check("ml" if method == "ml" else "bayes", model.predictive_check(result, random_seed=seed))
        findings.conclude(result)


COMMANDS = [Command("open", open_population)]
