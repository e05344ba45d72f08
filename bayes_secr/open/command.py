"""`bayes-secr open`: survival, recruitment and density through the sessions of a survey."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command
from bayes_secr.secr.command import flags, survey_files


def open_population(
    captures: Annotated[
        Path, Argument(help="A line a detection: session, animal, occasion, detector. Or FILE.RData#NAME.")
    ],
    detectors: flags.DetectorFiles = None,
    detector: Annotated[
        str | None, Option(metavar="TYPE", help="Such as multi or count. [default: proximity, or a capthist's own]")
    ] = None,
    intervals: Annotated[
        str | None, Option(metavar="T[,T...]", help="The time between sessions, for all or each. [default: 1]")
    ] = None,
    recruitment: Annotated[Literal["growth", "per_capita", "free"], Option(help="How new animals enter.")] = "growth",
    movement: Annotated[Literal["none", "normal"], Option(help="How centres move between sessions.")] = "none",
    detection: Annotated[str, Option(metavar="NAME", help="The detection function.")] = "halfnormal",
    length_unit: flags.LengthUnit = None,
    project: common.Project = False,
    crs: common.Crs = None,
    occasions: flags.Occasions = None,
    covariates: flags.Covariates = None,
    detector_covariates: flags.DetectorCovariates = None,
    mask: Annotated[Path | None, Option(help="A file of cells, or a GeoTIFF, for all the sessions.")] = None,
    buffer: flags.Buffer = None,
    spacing: flags.Spacing = None,
    habitat: flags.Habitat = None,
    exclude: flags.Exclude = None,
    formula: common.Formulas = None,
    classes: flags.Classes = None,
    session_covariates: flags.SessionCovariates = None,
    occasion_covariates: flags.OccasionCovariates = None,
    check: flags.Check = False,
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
    missing_effort: flags.MissingEffort = None,
    no_animal: flags.NoAnimal = None,
    start: flags.Start = None,
    day_first: flags.DayFirst = None,
    species: flags.Species = None,
    occasion: flags.Occasion = None,
    independence: flags.Independence = None,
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
