"""The steps of `bayes-secr transect --effort`."""

from functools import partial
from pathlib import Path
from typing import Any

from bayes_secr.cli.outcome import Outcome
from bayes_secr.errors import InputError


def analyse(
    outcome: Outcome, model: Any, method: str, level: float, regions: list[Path], sampling: dict[str, Any]
) -> None:
    from bayes_secr.space.regions import read_region

    named = {path.stem: read_region(path) for path in regions}
    if len(named) < len(regions):
        raise InputError("Each --region is named after its file, so the files need different names.")
    outcome.show(*model.sections())

    def add_totals(result: Any, name: str) -> None:
        outcome.add_table(f"{name}_abundance", "Abundance", model.abundance(result, level=level))
        if named:
            outcome.add_table(f"{name}_regions", "Abundance by region", model.abundance(result, named, level=level))

    if method != "bayes":
        result = model.fit()
        outcome.add_fit(result, result.summary(level=level), f"{100 * level:g}% lognormal")
        add_totals(result, "ml")
    if method != "ml":
        result = model.sample(**sampling)
        outcome.add_posterior(result, level)
        add_totals(result, "bayes")
    for name, (title, table) in model.check_tables(result).items():
        outcome.add_table(name, title, table)
    outcome.tables["covariance"] = model.abundance_covariance(result, named or None).rename_axis("N")
    outcome.figures["detection_function"] = partial(model.plot_detection, result)
    outcome.figures |= {f"distances_by_{by}": partial(model.plot_distances, result, by) for by in ("platform", "size")}
    for number, year in enumerate(model.survey.years, 1):
        # A year's label is the user's text, so only a plain one goes in a file's name.
        suffix = f"_{year if year.isalnum() else f'no{number}'}" * (len(model.survey.years) > 1)
        outcome.figures |= {
            f"map_{show}{suffix}": partial(model.plot_density, result, show=show, year=year)
            for show in ("animals", "size", "cv")
        }
