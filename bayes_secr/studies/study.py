"""A simulation study: scenarios, a simulator and estimators."""

import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Seed
from bayes_secr.errors import InputError, check_count, check_level, warn
from bayes_secr.inference.mcmc.chains import usable_cores, whole_seed
from bayes_secr.progress import progress
from bayes_secr.studies.checkpoint import Checkpoint
from bayes_secr.studies.measures import RESERVED
from bayes_secr.studies.recipe import ready_made, recipe_class
from bayes_secr.studies.replicate import Plan, Record
from bayes_secr.studies.result import StudyResult
from bayes_secr.studies.workers import run_locally, run_on_cluster

type Scenarios = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame | None


def _crossed(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    axes = {name: [values] if np.ndim(values) == 0 else list(values) for name, values in settings.items()}
    count = math.prod(map(len, axes.values()))
    limits.check_limit("The number of scenarios", count, limits.REPLICATES, "Use a smaller grid.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _rows(scenarios: Scenarios) -> list[dict[str, Any]]:
    if isinstance(scenarios, pd.DataFrame):
        scenarios = scenarios.to_dict("records")
    if scenarios is None or isinstance(scenarios, Mapping):
        scenarios = _crossed(scenarios or {})
    rows = [
        {name: value.item() if isinstance(value, np.generic) else value for name, value in row.items()}
        for row in scenarios
    ]
    if not rows or any(set(row) != set(rows[0]) for row in rows):
        raise InputError("There must be at least one scenario, and each must set the same names.")
    for name, value in itertools.chain.from_iterable(row.items() for row in rows):
        if name in RESERVED:
            raise InputError(f"A scenario cannot set {name!r}, as the result uses that name.")
        if not isinstance(value, str | int | float):
            raise InputError(
                f"A scenario's {name} must be a number or text. Let the simulator turn a label into anything else."
            )
    return rows


class Study:
    """Simulate many surveys in each scenario, and compare estimates with the truth.

    Parameters
    ----------
    simulate : function
        Takes a scenario's values and `random_seed` as keywords. Returns a simulated survey, which has a `truth`, or a pair
        of any data and a dict of true values.
    estimators : dict of functions
        Each takes the data, and `random_seed` if it has that argument. Returns a fit, a posterior, or a table with a row for
        each parameter and columns estimate, se, lower and upper.
    scenarios : dict, list of dicts or DataFrame, optional
        A dict's lists are crossed.
    level : float
        Of the intervals from fits and posteriors.
    units : dict, optional
        Of settings and parameters, for the tables and figures.
    """

    def __init__(
        self,
        simulate: Callable[..., Any],
        estimators: Mapping[str, Callable[..., Any]],
        scenarios: Scenarios = None,
        *,
        level: float = 0.95,
        units: Mapping[str, str] | None = None,
    ) -> None:
        check_level(level)
        if not (
            isinstance(estimators, Mapping) and estimators and all(map(callable, [simulate, *estimators.values()]))
        ):
            raise InputError("A study needs a function that simulates, and a dict of functions that estimate.")
        self.simulate = simulate
        self.estimators = {str(name): function for name, function in estimators.items()}
        self.scenarios = _rows(scenarios)
        self.level = level
        self.units = dict(units or {})

    @classmethod
    def of(
        cls,
        family: str,
        scenarios: Scenarios = None,
        estimators: Sequence[str] | None = None,
        *,
        level: float = 0.95,
        **settings: Any,
    ) -> "Study":
        """Make a family's ready-made study. docs/studies.md lists the families, with their settings and estimators.

        Parameters
        ----------
        family : str
        scenarios : dict, list of dicts or DataFrame, optional
            The settings that vary. A dict's lists are crossed.
        estimators : list of str, optional
            "ml", "bayes", or the family's own. The default is "ml", or "bayes" for a family that has only a posterior.
        level : float
            The coverage of intervals.
        **settings
            Those that hold in every scenario.

        Returns
        -------
        Study

        Examples
        --------
        >>> Study.of("two_sample", {"pi": [0.2, 0.3]}, N=500).scenarios
        [{'pi': 0.2}, {'pi': 0.3}]
        """
        rows = _rows(scenarios)
        recipe = recipe_class(family)(level)
        simulate, functions = ready_made(family, recipe, list(rows[0]), estimators, settings)
        return cls(simulate, functions, rows, level=level, units=recipe.units([settings | row for row in rows]))

    def run(
        self,
        replicates: int = 100,
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        cores: int | None = None,
        client: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> StudyResult:
        """Simulate and fit the surveys. Each has its own seed, so the result does not depend on where or in what order they run.

        Parameters
        ----------
        replicates : int
            The surveys in each scenario.
        random_seed : int or Generator, optional
            By default it is that of the checkpoint, or else a new one, which the result records.
        progressbar : bool
        cores : int, optional
            Local worker processes, by default one a core. With 1, everything runs in this process.
        client : dask.distributed client, cluster or scheduler address, optional
            To run on a cluster instead.
        checkpoint : path, optional
            Finished replicates are added to this file, and are not run again. `replicates` may be raised later.

        Returns
        -------
        StudyResult
        """
        count = check_count("replicates", replicates)
        saved = None if checkpoint is None else Checkpoint(checkpoint)
        limits.check_limit(
            "Scenarios times replicates", count * len(self.scenarios), limits.REPLICATES, "Split the study."
        )
        if cores is not None and client is not None:
            raise InputError("Give `cores` or `client`, not both.")
        workers = usable_cores() if cores is None else check_count("cores", cores)
        if random_seed is None and saved and saved.header:
            random_seed = saved.header["seeds"]
        seed = whole_seed(random_seed)
        plan = Plan(self.simulate, self.estimators, self.scenarios, self.level, seed)
        if saved:
            saved.begin(
                {"scenarios": self.scenarios, "estimators": list(self.estimators), "levels": self.level, "seeds": seed}
            )
            _check_unchanged(plan, saved)
        done = {(record["scenario"], record["replicate"]): record for record in (saved.records if saved else ())}
        wanted = [(scenario, replicate) for replicate in range(count) for scenario in range(len(self.scenarios))]
        tasks = [task for task in wanted if task not in done]
        records = run_locally(plan, tasks, workers) if client is None else run_on_cluster(plan, tasks, client)
        with progress("Replicates", len(tasks), progressbar) as advance, closing(records):
            for record in records:
                done[record["scenario"], record["replicate"]] = record
                if saved:
                    saved.add(record)
                advance(1)
        result = StudyResult.of(plan, count, [done[task] for task in wanted], self.units)
        if len(failures := result.failures()):
            warn(
                f"{failures['count'].sum():,} of {len(wanted) * len(self.estimators):,} fits failed, "
                f"most often with {failures['error'].iloc[0]}"
            )
        return result


def _numbers(record: Record) -> dict[Any, list[float]]:
    rows = {(name, key): row for name, result in record["results"].items() for key, row in result["values"].items()}
    return rows | {name: [value] for name, value in record["truth"].items()}


def _check_unchanged(plan: Plan, saved: Checkpoint) -> None:
    """Names cannot show that a function was edited, but running one replicate again can."""
    if not saved.records:
        return
    before = max(saved.records, key=lambda record: len(_numbers(record)))
    [again] = run_locally(plan, [(before["scenario"], before["replicate"])], 1)
    old = _numbers(before)
    new = _numbers(again)
    is_same = old.keys() == new.keys() and all(
        np.allclose(old[key], new[key], rtol=1e-5, atol=0, equal_nan=True) for key in old
    )
    if not is_same:
        raise InputError(
            f"{saved.path}: a saved replicate now gives other numbers. The functions have changed, or they use random "
            "numbers that do not come from `random_seed`. Delete the file to start again."
        )
