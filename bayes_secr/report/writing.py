"""The report of results that were made in Python."""

import os
from pathlib import Path
from typing import Any

from bayes_secr.errors import InputError, check_level, recording_warnings
from bayes_secr.files.output import refuse_existing, write_text
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.specification import family_of, model_of
from bayes_secr.report import findings
from bayes_secr.report.outcome import Outcome
from bayes_secr.report.page import draw_figures, page


def write_report(
    result: Any,
    path: str | os.PathLike[str] = "report.html",
    overwrite: bool = False,
    *,
    level: float = 0.95,
    model: Any = None,
) -> Path:
    """Write one self-contained HTML page about a fit, a posterior, a list with one of each, or a study's result.

    It has the data, the estimates, figures, the convergence verdict, warnings, and a methods paragraph with citations.
    """
    check_level(level)
    refuse_existing(Path(path), overwrite)
    outcome = Outcome()
    with recording_warnings() as messages:
        if hasattr(result, "failures"):
            findings.add_study(outcome, result)
        else:
            _gather(outcome, _by_kind(result), model, level)
        images = draw_figures(outcome)
    outcome.warnings = list(dict.fromkeys([*outcome.warnings, *messages]))
    write_text(path, page(outcome, images), overwrite)
    return Path(path)


def _by_kind(result: Any) -> dict[str, Any]:
    given, found = result if isinstance(result, list | tuple) else [result], {}
    for item in given:
        if isinstance(item, Fit):
            found["ccr" if item.method == "CCR" else "ml"] = item
        elif "posterior" in getattr(item, "children", ()):
            found["bayes"] = item
    if not given or len(found) < len(given):
        raise InputError("A report takes the result of `fit()` or of `sample()`, or a list with one of each.")
    return {key: found[key] for key in ("ccr", "ml", "bayes") if key in found}


def _check_source(result: Any, model: Any) -> None:
    """The report also prints the model's unit and priors, so those must be the result's too."""
    model.check_own(result)
    if isinstance(result, Fit) or "specification" in result.children:
        own = model_of(result)
        if any(getattr(own, name, None) != getattr(model, name, None) for name in ("per", "fixed", "pi_prior")):
            raise InputError("This result is not from this model. A report describes one model.")


def _gather(outcome: Outcome, results: dict[str, Any], model: Any, level: float) -> None:
    model = outcome.model = model or model_of(next(iter(results.values())))
    family, last = family_of(model), list(results.values())[-1]
    outcome.warnings += model.warnings
    if family == "SECR":
        outcome.warnings[:0] = model.survey.warnings
        outcome.show(*model.survey.sections())
        outcome.figures["survey"] = model.plot_survey
        findings.describe_secr(outcome, model)
    else:
        outcome.introduce(model)
    for key, result in results.items():
        _check_source(result, model)
        if key == "bayes":
            outcome.add_posterior(result, level)
            outcome.warnings += result["posterior"].attrs.get("warnings", "").splitlines()
        else:
            intervals = f"{100 * level:g}% {'bootstrap' if key == 'ccr' else 'lognormal'}"
            outcome.add_fit(result, result.summary(level=level), intervals, key)
            outcome.warnings += result.warnings
        if family in _OF_EACH:
            _OF_EACH[family](outcome, key, result, level)
    match family:
        case "SECR":
            findings.add_secr_figures(outcome, last, level)
        case "TwoSample":
            findings.add_closed_forms(outcome, "lognormal", level)
            findings.add_exact(outcome, level)
        case "TwoCamera":
            findings.add_camera_findings(outcome, last, level, has_pairs=list(results) != ["ccr"])
        case "Splintr":
            findings.add_splintr_checks(outcome, last)


_OF_EACH: dict[str, Any] = {
    "SECR": findings.add_predictions,
    "LineTransect": findings.add_transect_totals,
    "Splintr": findings.add_splintr_totals,
}
