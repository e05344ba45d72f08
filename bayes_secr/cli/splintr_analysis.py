"""The steps of `bayes-secr transect --effort`."""

from pathlib import Path
from typing import Any

from bayes_secr.cli.outcome import Outcome
from bayes_secr.errors import InputError
from bayes_secr.report import findings


def analyse(
    outcome: Outcome, model: Any, method: str, level: float, regions: list[Path], sampling: dict[str, Any]
) -> None:
    from bayes_secr.space.regions import read_region

    named = {path.stem: read_region(path, project=model.survey.projection) for path in regions}
    if len(named) < len(regions):
        raise InputError("Each --region is named after its file, so the files need different names.")
    outcome.introduce(model)
    if method != "bayes":
        result = model.fit()
        outcome.add_fit(result, result.summary(level=level), f"{100 * level:g}% lognormal")
        findings.add_splintr_totals(outcome, "ml", result, level, named)
    if method != "ml":
        result = model.sample(**sampling)
        outcome.add_posterior(result, level)
        findings.add_splintr_totals(outcome, "bayes", result, level, named)
    findings.add_splintr_checks(outcome, result)
    outcome.tables["covariance"] = model.abundance_covariance(result, named or None).rename_axis("N")
