"""The part of the contract by which a family says what its results show, in reports and on the command line."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from bayes_secr.errors import InputError, check_level
from bayes_secr.modelling.answer import Headline, answer_sentence, usual_headlines
from bayes_secr.modelling.checks import Check
from bayes_secr.modelling.effects import effects_table, group_effects
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model, Result, is_posterior, knows_its_model, model_of
from bayes_secr.report.outcome import Outcome
from bayes_secr.report.page import write_page

if TYPE_CHECKING:
    import xarray as xr

    from bayes_secr.space.projection import Projection

WRONG_RESULTS = "A report takes the result of `fit()` or of `sample()`, or a list with one of each."
# Captions of figures that several families draw.
DETECTION_CAPTION = "The chance of detection against distance."
DENSITY_CAPTION = "Estimated density."
DENSITY_CV_CAPTION = "The coefficient of variation of density."

_CHECK_SOURCES = {"bayes": "the posterior", "prior": "the priors"}


class Findings[M: Model](ABC):
    """Adds one model's results to an outcome.

    A family supplies `title` and `methods`, and gets a report with the data, estimates, convergence checks and warnings.
    It adds tables and figures of its own in `interpret` and `conclude`. Results are known by a key: "ml" for a fit, and
    "bayes" for a posterior.

    Parameters
    ----------
    model : Model
    level : float
        The coverage of intervals.
    outcome : Outcome, optional
        By default, a new one. It takes its title and its methods from the last findings made for it.

    Attributes
    ----------
    title : str
        Of the report.
    references : dict
        Works that `methods` may cite, in full, by the words that cite them.
    labels : dict
        What titles call a result, by its key.
    """

    title: ClassVar[str]
    references: ClassVar[Mapping[str, str]] = {}
    labels: ClassVar[Mapping[str, str]] = {"ml": "maximum likelihood", "bayes": "posterior"}

    def __init__(self, model: M, level: float = 0.95, outcome: Outcome | None = None) -> None:
        check_level(level)
        self.model = model
        self.level = level
        self.outcome = Outcome() if outcome is None else outcome
        self.outcome.title = self.title
        self.outcome.references = self.references
        self.outcome.methods = self._all_methods

    # What a family must supply.

    @abstractmethod
    def methods(self) -> Iterable[str]:
        """Say what the model assumes, and what was done with it. How chains were run and checked is added.

        Yields
        ------
        str
            Whole sentences.
        """

    # What a family may supply.

    @property
    def is_simulated(self) -> bool:
        """Whether the report must say that the data were simulated."""
        return bool(self.model.truth)

    @property
    def projection(self) -> "Projection | None":
        """The map on which the data's longitudes and latitudes were put, if they had any."""
        return None

    @property
    def earlier_warnings(self) -> Sequence[str]:
        """The warnings from reading the data and making the model."""
        return self.model.warnings

    def printed_settings(self, model: M) -> Any:
        """Give the settings that a report prints, but that `check_own` lets differ, such as the unit of area.

        Parameters
        ----------
        model : Model

        Returns
        -------
        object
            A result is refused unless this is equal for its own model.
        """
        return None

    def key_of(self, fit: Fit) -> str:
        """Name a fit's method, if the family has more than one.

        Parameters
        ----------
        fit : Fit

        Returns
        -------
        str
        """
        return "ml"

    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        """Choose the numbers of the opening sentence. By default they are the summary's D and N, where it has them.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        table : DataFrame
            Its summary.

        Returns
        -------
        list of Headline
        """
        return usual_headlines(table)

    def introduce(self) -> None:
        """Show the data and the model."""
        self.outcome.show(*self.model.sections())

    def interpret(self, key: str, result: Result) -> None:  # noqa: B027
        """Add the tables that follow each result's estimates.

        Parameters
        ----------
        key : str
        result : Fit or xarray.DataTree
        """

    def conclude(self, result: Result) -> None:  # noqa: B027
        """Add the tables and figures that a report has only once.

        Parameters
        ----------
        result : Fit or xarray.DataTree
            The posterior if there is one, or else the last fit.
        """

    # What every family gets.

    @property
    def percent(self) -> str:
        """The level, as in "95%"."""
        return f"{100 * self.level:g}%"

    def lead_with(self, result: Result, table: pd.DataFrame) -> None:
        """Make a result's answer the opening sentence, in place of any earlier one.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        table : DataFrame
            Its summary, as it is shown.
        """
        self.outcome.answer = answer_sentence(self.headlines(result, table), self.level)

    def add_fit(self, fit: Fit, interval: str = "lognormal") -> None:
        """Add a fit's estimates.

        Parameters
        ----------
        fit : Fit
        interval : {"lognormal", "normal", "profile"}
        """
        table = fit.summary(interval=interval, level=self.level)
        self.outcome.add_fit(fit, table, f"{self.percent} {interval}", self.key_of(fit))
        self.lead_with(fit, table)
        self.add_effects(self.key_of(fit), fit)

    def add_posterior(self, idata: "xr.DataTree") -> None:
        """Add a posterior's summary, figure and convergence checks.

        Parameters
        ----------
        idata : xarray.DataTree
        """
        self.lead_with(idata, self.outcome.add_posterior(idata, self.level))
        self.add_effects("bayes", idata)

    def add_effects(self, key: str, result: Result) -> None:
        """Add a table of any random effects of groups, and a figure for each term in place of any earlier one.

        Parameters
        ----------
        key : str
        result : Fit or xarray.DataTree
        """
        terms = group_effects(result, self.level)
        if not terms:
            return
        title = f"Random effects on the link scale ({self.labels[key]}), with {self.percent} intervals"
        self.outcome.add_table(f"{key}_effects", title, effects_table(terms))
        for number, term in enumerate(terms, 1):  # A term's own name may not suit a file.
            caption = f"Each group's effect in {term.name} ({self.labels[key]}), and what its own data would give."
            self.outcome.add_figure(f"effects_{number}", term.plot, caption)

    def add_check(self, key: str, check: Check) -> None:
        """Add a predictive check's table, verdict and figure.

        Parameters
        ----------
        key : str
            Of the result that was simulated from, or "prior".
        check : Check
        """
        title, table, *verdict = check.sections()
        self.outcome.add_table(f"{key}_check", str(title), table, *map(str, verdict))
        caption = f"The survey against ones simulated from {_CHECK_SOURCES.get(key, 'the fit')}."
        self.outcome.add_figure(f"{key}_check", check.plot, caption)

    def write(self, result: Result | Sequence[Result], path: str | os.PathLike[str], overwrite: bool) -> Path:
        """Write the whole report.

        Parameters
        ----------
        result : Fit, xarray.DataTree, or a list with one of each
        path : path
        overwrite : bool
            Whether an existing file may be replaced.

        Returns
        -------
        Path
        """
        return write_page(self.outcome, lambda: self._gather(self._by_key(result)), path, overwrite)

    def _by_key(self, result: Result | Sequence[Result]) -> dict[str, Result]:
        """Fits by other methods come first, then maximum likelihood, then the posterior."""
        given: list[Any] = list(result) if isinstance(result, list | tuple) else [result]
        found: dict[str, Result] = {}
        for item in given:
            if isinstance(item, Fit):
                found[self.key_of(item)] = item
            elif is_posterior(item):
                found["bayes"] = item
        if not given or len(found) < len(given):
            raise InputError(WRONG_RESULTS)
        return {key: found[key] for key in sorted(found, key=lambda key: (key == "bayes", key == "ml"))}

    def check_source(self, result: Result) -> None:
        """Refuse a result of another model, or of one with other `printed_settings`.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        """
        self.model.check_own(result)
        if knows_its_model(result):
            own: Any = model_of(result)  # of this family, as it passed the check
            if self.printed_settings(own) != self.printed_settings(self.model):
                raise InputError("This result is not from this model. Use `bayes_secr.model_of(result)`.")

    def _gather(self, results: dict[str, Result]) -> None:
        for result in results.values():
            self.check_source(result)
        self.outcome.warnings += self.earlier_warnings
        self.introduce()
        for key, result in results.items():
            if isinstance(result, Fit):
                self.add_fit(result)
                self.outcome.warnings += result.warnings
            else:
                self.add_posterior(result)
                self.outcome.warnings += result["posterior"].attrs.get("warnings", "").splitlines()
            self.interpret(key, result)
        self.conclude(list(results.values())[-1])

    def _all_methods(self) -> Iterator[str]:
        if self.is_simulated:
            yield "The data were simulated."
        if self.projection:
            yield f"Longitude and latitude were projected by {self.projection.crs}."
        yield from self.methods()
