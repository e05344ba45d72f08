"""One replicate: simulate a survey, apply each estimator, and reduce the results to plain numbers."""

import inspect
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr.convergence.variables import scalar_draws
from bayes_secr.errors import FitError, InputError, collecting_warnings
from bayes_secr.inference.mcmc.chains import limited_cores
from bayes_secr.modelling.fit import COLUMNS, Fit
from bayes_secr.progress import silenced

# As JSON can hold it: scenario, replicate, truth by parameter, and by estimator its error, warnings and values.
type Record = dict[str, Any]

VALUES = (*COLUMNS, "rank")
_RANKED_DRAWS = 99


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to run any replicate of a study."""

    simulate: Callable[..., Any]
    estimators: Mapping[str, Callable[..., Any]]
    scenarios: Sequence[Mapping[str, Any]]
    level: float
    seed: int

    def _seed(self, *key: int) -> int:
        return int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 1)

    def run(self, scenario: int, replicate: int) -> Record:
        """Run one replicate. A failed estimator is recorded. A failed simulation is a fault in the study, and is raised.

        Parameters
        ----------
        scenario, replicate : int
            Their numbers, from 0.

        Returns
        -------
        dict
            Its record.
        """
        with collecting_warnings(), limited_cores(1), silenced():
            data = self.simulate(**self.scenarios[scenario], random_seed=self._seed(scenario, replicate))
            data, known = data if isinstance(data, tuple) else (data, getattr(data, "truth", None))
            if not isinstance(known, Mapping):
                raise InputError(
                    "The simulator must return a survey that has a `truth`, or a pair of data and a dict of true values."
                )
            truth = {str(name): float(value) for name, value in known.items() if isinstance(value, Real)}
            results = {
                name: self._estimate(estimator, data, truth, self._seed(scenario, replicate, zlib.crc32(name.encode())))
                for name, estimator in self.estimators.items()
            }
        return {"scenario": scenario, "replicate": replicate, "truth": truth, "results": results}

    def lost(self, scenario: int, replicate: int, reason: str) -> Record:
        """Record a replicate that could not be run, as a failure of every estimator.

        Parameters
        ----------
        scenario, replicate : int
        reason : str

        Returns
        -------
        dict
        """
        results = {name: {"error": reason, "warnings": [], "values": {}} for name in self.estimators}
        return {"scenario": scenario, "replicate": replicate, "truth": {}, "results": results}

    def _estimate(self, estimator: Callable[..., Any], data: Any, truth: dict[str, float], seed: int) -> dict[str, Any]:
        values = {}
        error = ""
        with collecting_warnings() as messages:
            try:
                wants_seed = "random_seed" in inspect.signature(estimator).parameters
                result = estimator(data, random_seed=seed) if wants_seed else estimator(data)
                values = self._values(result, truth, np.random.default_rng([seed, 1]))
            except Exception as failure:
                error = f"{type(failure).__name__}: {failure}"
        return {"error": error, "warnings": list(dict.fromkeys(messages)), "values": values}

    def _values(self, result: Any, truth: dict[str, float], rng: np.random.Generator) -> dict[str, list[float]]:
        if isinstance(result, Fit):
            if not result.converged:
                raise FitError("The fit did not converge.")
            result = result.summary(level=self.level)
        if isinstance(result, pd.DataFrame):
            table = result.rename(columns={"mean": "estimate", "sd": "se"}).reindex(columns=VALUES)
            rows = dict(zip(map(str, table.index), table.to_numpy(float).tolist(), strict=True))
        else:
            rows = {
                name: self._of_draws(draws.ravel(), truth.get(name, 0.0), rng)
                for name, draws in scalar_draws(result)[0].items()
            }
        if not (values := {name: row for name, row in rows.items() if name in truth}):
            raise InputError(f"The result has {', '.join(list(rows)[:6])}, but the truth has only {', '.join(truth)}.")
        if undefined := [name for name, row in values.items() if not np.isfinite(row[0])]:
            raise FitError(f"The estimate of {undefined[0]} is not a finite number.")
        return values

    def _of_draws(self, draws: Any, truth: float, rng: np.random.Generator) -> list[float]:
        """The truth's rank is among thinned draws. With ties broken at random, it is uniform on 0 to 1 if all is well."""
        thinned = draws[np.linspace(0, len(draws) - 1, min(_RANKED_DRAWS, len(draws))).astype(int)]
        is_tied = np.isclose(thinned, truth, rtol=1e-12, atol=0)
        rank = (np.sum((thinned < truth) & ~is_tied) + rng.random() * (is_tied.sum() + 1)) / (len(thinned) + 1)
        ends = np.quantile(draws, [(1 - self.level) / 2, (1 + self.level) / 2])
        return [float(value) for value in (draws.mean(), draws.std(ddof=1), *ends, rank)]
