"""Goodness of fit: does the survey look like surveys simulated from the model?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.figures import panels
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.telemetry import pooled_sigma

_LONGEST_SPAN = 30


@dataclass(frozen=True)
class _Patterns:
    by_animal: Array
    by_detector: Array  # of those that were used
    moves: Array  # the distance between each pair of an animal's detections
    spread_of_fixes: float | None

    @classmethod
    def of(cls, survey: Survey) -> "_Patterns":
        by_animal = []
        by_detector = []
        moves = [np.zeros(0)]
        for session in survey.sessions:
            by_animal.append(np.bincount(session.animal, minlength=session.n_animals))
            was_used = session.effort.any(axis=1)
            by_detector.append(np.bincount(session.detector, minlength=len(session.detectors))[was_used])
            xy = session.detection_xy
            for gap in range(1, min(int(by_animal[-1].max(initial=0)), _LONGEST_SPAN)):
                moves.append(np.hypot(*(xy[gap:] - xy[:-gap])[session.animal[gap:] == session.animal[:-gap]].T))
        spread = pooled_sigma(survey) if survey.has_fixes else None
        return cls(np.concatenate(by_animal), np.concatenate(by_detector), np.concatenate(moves), spread)

    def statistics(self, expected_by_detector: Array) -> dict[str, float]:
        animals, moves = (values if len(values) else np.full(1, np.nan) for values in (self.by_animal, self.moves))
        expected = expected_by_detector * self.by_detector.sum() / max(expected_by_detector.sum(), 1e-300)
        return {
            "animals": len(self.by_animal),
            "detections per animal, mean": animals.mean(),
            "detections per animal, CV": animals.std() / animals.mean(),
            "share of animals detected once": np.mean(animals == 1),
            "detections per detector, misfit": np.sum((np.sqrt(self.by_detector) - np.sqrt(expected)) ** 2),
            "distance moved, mean": moves.mean(),
            "distance moved, CV": moves.std() / moves.mean() if moves.any() else np.nan,
        }


class PredictiveCheck(Displayed):
    """How a survey compares with surveys simulated from a model.

    Parameters
    ----------
    kind : str
        What they were simulated from, for the title.
    survey : Survey
    replicates : iterable of Survey

    Attributes
    ----------
    table : DataFrame
        A row a statistic: its observed value, its mean and 95% range in the replicates, and a two-sided p.
    replicates : DataFrame
        The statistics of each simulated survey.
    """

    def __init__(self, kind: str, survey: Survey, replicates: Iterable[Survey]) -> None:
        self.kind = kind
        self._unit = survey.length_unit
        self._observed = _Patterns.of(survey)
        self._replicated = [_Patterns.of(item) for item in replicates]
        # The survey counts towards the expected values as each replicate does, so that none is favoured.
        everything = [self._observed, *self._replicated]
        expected = np.mean([patterns.by_detector for patterns in everything], axis=0)
        values = pd.DataFrame([patterns.statistics(expected) for patterns in everything])
        if len(expected) == 1:  # One searched area has all the detections, whatever the model.
            values = values.drop(columns="detections per detector, misfit")
        if any(patterns.spread_of_fixes for patterns in self._replicated):
            values["spread of fixes"] = np.array([patterns.spread_of_fixes for patterns in everything], dtype=float)
        observed = values.iloc[0]
        self.replicates = values.iloc[1:].reset_index(drop=True)
        tail = np.minimum(self.replicates.ge(observed).sum(), self.replicates.le(observed).sum())
        columns = {"observed": observed, "mean": self.replicates.mean()}
        columns |= {"lower": self.replicates.quantile(0.025), "upper": self.replicates.quantile(0.975)}
        p = (2 * (tail + 1) / (self.replicates.count() + 1)).clip(upper=1).where(observed.notna())
        self.table = pd.DataFrame(columns | {"p": p}).rename_axis("statistic")
        self.table.attrs["units"] = {
            name: self._unit for name in ("distance moved, mean", "spread of fixes") if name in values
        }

    @property
    def failures(self) -> list[str]:
        """The statistics with p under 0.05 divided by their number."""
        return list(self.table.index[self.table["p"] < 0.05 / len(self.table)])

    @property
    def passed(self) -> bool:
        """Whether no statistic is out of line."""
        return not self.failures

    def plot(self) -> Any:
        """Draw detections by animal, detections by detector and distances moved, against the replicates' 95% range.

        Returns
        -------
        matplotlib Figure
        """
        labels = {
            "by_animal": ("Detections of an animal", "Animals"),
            "by_detector": ("Detections at a detector", "Detectors"),
            "moves": (f"Distance between an animal's detections ({self._unit})", "Pairs of detections"),
        }
        if len(self._observed.by_detector) == 1:
            del labels["by_detector"]
        figure, axes = panels(len(labels), size=(3.9, 3.3))
        for ax, (name, (across, up)) in zip(axes, labels.items(), strict=True):
            observed = getattr(self._observed, name)
            replicated = [getattr(item, name) for item in self._replicated]
            top = max(np.quantile(np.concatenate([observed, *replicated, [1e-9]]), 0.995), observed.max(initial=0))
            step = top / 9.999 if name == "moves" else np.ceil((top + 1) / 20)
            edges = np.arange({"by_animal": 0.5, "by_detector": -0.5, "moves": 0}[name], top + step, step)
            low, high = np.quantile([np.histogram(values, edges)[0] for values in replicated], [0.025, 0.975], axis=0)
            middles = edges[:-1] + step / 2
            ax.bar(middles, high - low, 0.85 * step, low, color="lightsteelblue", label="95% of replicates")
            ax.plot(middles, np.histogram(observed, edges)[0], "ko", markersize=4, label="observed")
            ax.set(xlabel=across, ylabel=up, ylim=(0, None))
            ax.locator_params(integer=name != "moves")
        axes[0].legend(frameon=False)
        figure.suptitle(f"{self.kind} check", fontsize="medium")
        return figure

    def sections(self) -> list[Section]:
        """Describe the check for printing.

        Returns
        -------
        list of str and DataFrame
        """
        verdict = "No statistic is out of line."
        if self.failures:
            verdict = f"The model does not reproduce: {'; '.join(self.failures)}."
        return [f"{self.kind} check, against {len(self.replicates):,} simulated surveys", self.table, verdict]
