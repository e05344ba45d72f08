"""`bayes-secr partial`: density when some or all of the detections have no identity."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command
from bayes_secr.errors import check_count
from bayes_secr.secr.command import flags, survey_files


def partial_identities(
    captures: Annotated[
        Path, Argument(help="A line a detection, whose animal may be empty. Or camera records, or a Raven table.")
    ],
    detectors: flags.DetectorFiles = None,
    detector: Annotated[
        str | None, Option(metavar="TYPE", help="Such as count, multi or signal. [default: proximity]")
    ] = None,
    detection: Annotated[str, Option(metavar="NAME", help="The detection function.")] = "halfnormal",
    marking: Annotated[
        str | None, Option(metavar="N[,N...]", help="Mark-resight: the occasions on which animals were marked.")
    ] = None,
    traits: Annotated[
        str | None, Option(metavar="A,B|none", help="Covariates that can tell two animals apart. [default: sex]")
    ] = None,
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
    session_covariates: flags.SessionCovariates = None,
    occasion_covariates: flags.OccasionCovariates = None,
    cutoff: flags.Cutoff = None,
    use: Annotated[str | None, Option(metavar="A,B", help="Either or both of toa and bearing.")] = None,
    sound_speed: flags.SoundSpeed = None,
    bearing_unit: flags.BearingUnit = None,
    duration: flags.Duration = None,
    fix: common.Fixed = None,
    per: common.Per = None,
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
    fixes: flags.Fixes = None,
    fixes_column: flags.FixesColumn = None,
    telemetry: flags.Telemetry = None,
    thin_fixes: flags.ThinFixes = None,
) -> None:
    """Estimate density from unidentified photographs, mark-resight data, or calls without association."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.partial.findings import PartialFindings
    from bayes_secr.partial.model import PartialSECR

    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        shared = {
            "detector": detector,
            "length_unit": length_unit,
            "columns": common.column_roles(column),
            "project": crs or project,
            "start": start or None,
            "day_first": day_first,
            "unidentified": True,
        }
        for_cameras = {"species": species, "occasion": occasion, "independence": independence}
        for_captures = {
            "covariates": common.names(covariates),
            "detector_covariates": common.names(detector_covariates),
            "occasions": common.number_list("--occasions", occasions),
            "bearing_unit": bearing_unit,
            "missing_effort": missing_effort,
            "no_animal": no_animal,
        }
        survey = survey_files.read_files(captures, detectors, shared, for_cameras, for_captures)
        survey = survey_files.with_telemetry(survey, fixes, fixes_column, telemetry, thin_fixes, day_first)
        model = PartialSECR(
            survey,
            survey_files.one_mask(survey, mask, buffer, spacing),
            detection,
            _occasions(marking),
            common.assignments("--formula", formula),
            fixed=common.numbers("--fix", fix),
            priors=common.assignments("--prior", prior),
            traits=[] if traits == "none" else common.names(traits),
            per=per,
            session_covariates=session_covariates,
            occasion_covariates=occasion_covariates,
            habitat=habitat,
            exclude=exclude,
            cutoff=cutoff,
            use=common.names(use) or (),
            sound_speed=sound_speed,
            duration=common.names(duration),
            telemetry=telemetry,
        )
        findings = PartialFindings(model, level, outcome)
        findings.introduce()
        posterior = model.sample(draws, chains, random_seed=seed, tune=tune)
        findings.add_posterior(posterior)
        findings.conclude(posterior)


def _occasions(marking: str | None) -> list[int] | None:
    numbers = common.number_list("--marking", marking)
    return None if numbers is None else [check_count("Each of --marking", number) for number in numbers]


COMMANDS = [Command("partial", partial_identities)]
