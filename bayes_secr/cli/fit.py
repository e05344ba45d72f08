"""`bayes-secr fit`: SECR from a capture file and a detector file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import bayes_secr as bs
from bayes_secr.cli import options as common
from bayes_secr.errors import FitError, InputError, warn


def fit(
    captures: Annotated[Path, Argument(help="A line a detection: session, animal, occasion, detector.")],
    detectors: Annotated[
        list[Path] | None, Argument(help="A line a detector: name, x, y, effort. One file, or one for each session.")
    ] = None,
    detector: Annotated[
        Literal["proximity", "multi", "single", "count", "signal"], Option(help="The type of detector.")
    ] = "proximity",
    length_unit: common.LengthUnit = "m",
    occasions: Annotated[str | None, Option(metavar="N[,N...]", help="Occasions, for all sessions or each.")] = None,
    covariates: Annotated[
        str | None, Option(metavar="A,B", help="Names of the capture file's further columns.")
    ] = None,
    detector_covariates: Annotated[str | None, Option(metavar="A,B", help="Likewise for the detector file.")] = None,
    mask: Annotated[list[Path] | None, Option(help="A file of cells. Repeat it for a mask in each session.")] = None,
    buffer: Annotated[
        float | None, Option(help="The mask's width around the detectors. [default: from the data]")
    ] = None,
    spacing: Annotated[float | None, Option(help="The side of a mask cell. [default: from the data]")] = None,
    mask_shape: Annotated[Literal["buffer", "rectangle"], Option(help="The shape that --buffer makes.")] = "buffer",
    detection: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="halfnormal (the default), hazard_rate, exponential, hazard_halfnormal or hazard_exponential. "
            "Repeat it to compare them by AICc, and report the best.",
        ),
    ] = None,
    fix: common.Fixed = None,
    per: common.Per = None,
    method: common.Method = "both",
    likelihood: Annotated[Literal["full", "conditional"], Option(help="The likelihood to maximise.")] = "full",
    variance: Annotated[Literal["random_n", "fixed_n"], Option(help="Whether N varies in D's error.")] = "random_n",
    interval: common.Interval = "lognormal",
    level: common.Level = 0.95,
    prior: common.Priors = None,
    augment: Annotated[str, Option(metavar="M|auto|none", help="The number of possible animals.")] = "auto",
    latent: Annotated[bool, Option("--latent", help="Also draw z and the locations, for --out.")] = False,
    sampler: Annotated[Literal["nuts", "gibbs"], Option(help="NUTS, or Metropolis-within-Gibbs.")] = "nuts",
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
    """Estimate density by spatially explicit capture-recapture."""
    from bayes_secr.cli.outcome import delivering

    specification = {"fixed": common.numbers("--fix", fix), "priors": common.assignments("--prior", prior), "per": per}
    size = (
        {"auto": "auto", "none": None}[augment.lower()]
        if augment.lower() in ("auto", "none")
        else common.number("--augment", augment)
    )
    with delivering(as_json, out, overwrite, strict) as outcome:
        form = {"encoding": encoding, "decimal": decimal}
        columns = common.names(covariates), common.names(detector_covariates)
        counts: Any = common.number_list("--occasions", occasions)
        survey = bs.read_survey(captures, detectors or None, detector, length_unit, *columns, counts, **form)
        outcome.show(*survey.sections())
        outcome.record["survey"] = {"detector": detector, "length_unit": length_unit, "sessions": survey.summary()}
        outcome.figures["survey"] = survey.plot
        masks = _masks(survey, mask, buffer, spacing, mask_shape, form)
        models = {name: bs.SECR(survey, masks, name, **specification) for name in detection or ["halfnormal"]}  # type: ignore[arg-type]
        model = _best(models, likelihood, outcome)
        _describe(model, outcome)
        result: Any = None
        if method != "bayes":
            try:
                result = model.fit(likelihood)
            except FitError as error:
                if method == "ml" or "sigma" not in model.priors:
                    raise
                warn(f"There is no maximum-likelihood estimate. {error}")
            else:
                intervals = f"{100 * level:g}% {interval}" + ", fixed-N" * (variance == "fixed_n")
                outcome.add_fit(result, result.summary(variance, interval=interval, level=level), intervals)
        if method != "ml":
            result = model.sample(
                draws or {"nuts": 1000, "gibbs": 20_000}[sampler], chains, sampler, size, latent, seed, tune=tune
            )
            outcome.add_posterior(result, level)
        outcome.figures["detection_function"] = lambda: model.plot_detection(result, level=level)
        outcome.figures["detection_contours"] = lambda: model.plot_contours(result)
        outcome.figures["locations"] = lambda: model.plot_locations(result)


def _masks(
    survey: Any, paths: list[Path] | None, buffer: float | None, spacing: float | None, shape: str, form: Any
) -> Any:
    if paths and (buffer is not None or shape != "buffer"):
        raise InputError("--mask gives the cells itself, so leave out --buffer and --mask-shape.")
    if paths:
        return [bs.read_mask(path, spacing, **form) for path in paths]
    if spacing is None and shape == "buffer":
        return buffer
    if buffer is None:
        raise InputError("--spacing and --mask-shape need --buffer.")
    from bayes_secr.secr.mask_choice import masks_around

    return masks_around(survey, buffer, spacing, shape)


def _best(models: dict[str, Any], likelihood: str, outcome: Any) -> Any:
    if len(models) == 1:
        return next(iter(models.values()))
    ranking = bs.compare({name: model.fit(likelihood) for name, model in models.items()})
    outcome.add_table("comparison", "Models by AICc. The best is reported below.", ranking)
    return models[ranking.index[0]]


def _describe(model: Any, outcome: Any) -> None:
    masks = [
        {"cells": len(mask), "spacing": mask.spacing, "buffer": mask.buffer, "area": mask.area} for mask in model.masks
    ]
    outcome.record["model"] = {
        "detection": model.detection,
        "formulas": model.formulas,
        "fixed": model.fixed,
        "masks": masks,
    }
    title, _, *about_mask = model.sections()
    settings = [f"{name} ~ {text}" for name, text in model.formulas.items()] + [
        f"{name} = {value:g}" for name, value in model.fixed.items()
    ]
    outcome.show("; ".join([title, *settings]), *about_mask)
