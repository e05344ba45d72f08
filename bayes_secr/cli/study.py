"""`bayes-secr study`: many simulated surveys, and how well they are estimated."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.errors import FitError, InputError
from bayes_secr.registry import families

_FAMILIES = ", ".join(name.replace("_", "-") for name, family in families().items() if family.recipe)


def _value(name: str, text: str, text_settings: Collection[str]) -> Any:
    if name in text_settings:
        return text
    value = common.number(f"--set {name}", text)
    return int(value) if value.is_integer() else value


def study(
    family: Annotated[str, Argument(help=f"The kind of survey: {_FAMILIES}.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=V[,V...]", help="Such as sigma=20,30. Lists are crossed. May be repeated."),
    ] = None,
    detectors: Annotated[Path | None, Option(help="A layout, in place of a grid's columns, rows and spacing.")] = None,
    estimator: Annotated[
        list[str] | None,
        Option(help="ml, bayes, or one of the family's own. May be repeated. [default: ml, if the family has it]"),
    ] = None,
    replicates: Annotated[int, Option(min=1, help="Surveys in each scenario.")] = 100,
    cores: Annotated[int | None, Option(min=1, help="Local workers. [default: one a core]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="A file that keeps finished replicates, so that the study can resume.")
    ] = None,
    level: common.Level = 0.95,
    seed: common.RandomSeed = None,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Simulate and fit many surveys, for bias, precision and coverage. Without --set, it names the settings that it needs."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.studies.recipe import recipe_class
    from bayes_secr.studies.study import Study

    given = common.assignments("--set", settings)
    if "detectors" in given:
        raise InputError("Give the layout as --detectors.")
    text_settings = recipe_class(family).text_settings
    scenarios = {
        name: [_value(name, part, text_settings) for part in common.names(text) or ()] for name, text in given.items()
    }
    layout: dict[str, Any] = {} if detectors is None else {"detectors": detectors}
    with delivering(as_json, out, overwrite, encoding=encoding, decimal=decimal) as outcome:
        planned = Study.of(family, scenarios, estimator or None, level=level, **layout)
        result = planned.run(replicates, seed, cores=cores, client=scheduler, checkpoint=checkpoint)
        if not result.dataset["fitted"].any():
            raise FitError(f"Every fit failed, most often with {result.failures()['error'].iloc[0]}")
        result.add_findings(outcome)
