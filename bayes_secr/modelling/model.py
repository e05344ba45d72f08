"""The contract between a family of models and the code that serves all families."""

import os
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Protocol

from bayes_secr._types import Seed
from bayes_secr.display import Displayed
from bayes_secr.errors import InputError, check_level, collecting_warnings
from bayes_secr.files.packing import pack, unpack
from bayes_secr.files.result_files import write_result
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.answer import Answer, Headline, answer_sentence, diagnose_varying, usual_headlines
from bayes_secr.modelling.checks import Check
from bayes_secr.modelling.effects import chosen_effects, effects_table
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.identity import SIGNATURE, digests, recorded_number, signature
from bayes_secr.modelling.specification import GROUP, describe, kind_of, saved_settings
from bayes_secr.registry import families, family_of_class, load_part

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target

type Result = Fit | xr.DataTree


class UnsupportedError(InputError):
    """A request that this kind of model cannot meet. The message says why."""


def is_posterior(result: object) -> bool:
    """Tell whether an object holds posterior draws, without importing xarray.

    Parameters
    ----------
    result : object

    Returns
    -------
    bool
    """
    return "posterior" in getattr(result, "children", ())


class _Reporter(Protocol):
    """What a model needs of its family's findings."""

    @property
    def earlier_warnings(self) -> Sequence[str]: ...

    def check_source(self, result: Any) -> None: ...

    def headlines(self, result: Any, table: "pd.DataFrame") -> list[Headline]: ...

    def write(self, result: Any, path: str | os.PathLike[str], overwrite: bool) -> Path: ...


class Model(Displayed):
    """Data and settings from which to estimate. Every family's model is a subclass.

    A family must supply the abstract methods, and `sections`. It may supply `posterior_target`, `log_likelihood` and
    `predictive_check`. It gets `signature`, `check_own`, `answer`, `effects`, `plot_effects`, `save` and `report`, and
    its results can be loaded and compared.

    Attributes
    ----------
    truth : dict or None
        For a simulated survey, the values that it was simulated from.
    warnings : list of str
        From reading the data and making the model.
    """

    truth: dict[str, float] | None = None
    warnings: Sequence[str] = ()

    # What a family must supply.

    @abstractmethod
    def fit(self) -> Fit:
        """Estimate by maximum likelihood. A family that cannot is a `PosteriorOnlyModel`.

        Returns
        -------
        Fit
        """

    @abstractmethod
    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        *,
        random_seed: Seed = None,
        progressbar: bool = True,
        tune: int | None = None,
        cores: int | None = None,
    ) -> "xr.DataTree":
        """Draw from the posterior.

        Parameters
        ----------
        draws, chains, random_seed, progressbar, tune, cores
            As for `pymc.sample`.

        Returns
        -------
        xarray.DataTree
            With the model's specification and signature, which `modelling.direct.posterior_tree` adds.
        """

    @abstractmethod
    def to_pymc(self) -> Any:
        """Build the model in PyMC, or raise `UnsupportedError` with the reason that it cannot be.

        Returns
        -------
        pymc.Model
        """

    @abstractmethod
    def specification(self) -> dict[str, Any]:
        """Give the data and settings in a form that can be saved.

        Returns
        -------
        dict
            Of numbers, text, arrays and tables, and of lists, dicts and dataclasses of those.
        """

    @classmethod
    @abstractmethod
    def from_specification(cls, settings: dict[str, Any]) -> "Model":
        """Make a saved model again.

        Parameters
        ----------
        settings : dict
            From `specification`. Its dataclasses have become dicts, and its tuples lists.

        Returns
        -------
        Model
        """

    @abstractmethod
    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> Fit:
        """Make a saved fit again, without a new search.

        Parameters
        ----------
        maximum : Maximum
        state : dict
            From the fit's `state`.

        Returns
        -------
        Fit
        """

    @abstractmethod
    def identity_parts(self) -> dict[str, Any]:
        """Give the data and settings that give the coefficients their meaning.

        Priors are left out: draws under one prior mean the same to a model with another.

        Returns
        -------
        dict
            Under names that can end the sentence "they differ in the ...".
        """

    @abstractmethod
    def comparison_key(self) -> dict[str, Any]:
        """Give what two models must share for their likelihoods to be comparable.

        Returns
        -------
        dict
            Under names that can follow "they have different". The entry "data" is a fingerprint of the data.
        """

    # What a family may supply.

    def posterior_target(self, idata: "xr.DataTree") -> "tuple[Target, float]":
        """Give the density that a posterior was drawn from, for Bayes factors.

        Parameters
        ----------
        idata : xarray.DataTree

        Returns
        -------
        target : Target
        bound : float
            The upper end of density's prior, if that is a uniform one that the user did not choose. Otherwise 0.
        """
        raise UnsupportedError(f"{kind_of(self)} posteriors have no Bayes factor.")

    def log_likelihood(self, idata: "xr.DataTree", *, conditional: bool = False, by: str = "animal") -> "xr.DataTree":
        """Add the terms that ArviZ's LOO leaves out in turn, if the family can do so after sampling.

        Parameters
        ----------
        idata : xarray.DataTree
        conditional : bool
            Whether the terms must match those of a posterior whose attribute "form" is "conditional".
        by : {"animal", "session"}
            What to leave out.

        Returns
        -------
        xarray.DataTree
            The posterior, with a `log_likelihood` group.
        """
        raise UnsupportedError(f"{kind_of(self)} cannot add the terms for LOO to a posterior after sampling.")

    def predictive_check(self, result: Any, replicates: int = 500, random_seed: Seed = None) -> Check:
        """Compare the data with data simulated from a result, if the family has such a check.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        replicates : int
            The number of simulated surveys.
        random_seed : int or Generator, optional

        Returns
        -------
        Check
        """
        raise UnsupportedError(f"{kind_of(self)} has no predictive check.")

    # What every family gets.

    @cached_property
    def _identity(self) -> dict[str, str]:
        return digests({"kind of model": kind_of(self)} | self.identity_parts())

    @property
    def signature(self) -> int:
        """A number that is equal for models with the same data and settings. Every posterior records it."""
        return signature(self._identity)

    def check_own(self, result: object) -> None:
        """Refuse a fit or a posterior of other data or settings, whose numbers would look right here and be wrong.

        Parameters
        ----------
        result : Fit or xarray.DataTree
            Draws that record no model, such as another program's, pass. They are matched by their variables' names.
        """
        if not isinstance(result, Fit):
            if not is_posterior(result):
                raise InputError(f"Expected a fit or a posterior from this model, not {type(result).__name__}.")
            recorded = recorded_number(result, SIGNATURE)
            if recorded == self.signature:
                return
            if not knows_its_model(result):
                if recorded is None:
                    return
                raise InputError("These draws are not from this model: the graph had other data or settings.")
        other = model_of(result)
        if other is self:
            return
        for name in self._identity | other._identity:
            if self._identity.get(name) != other._identity.get(name):
                raise InputError(
                    f"This result is not from this model: they differ in the {name}. "
                    "`bayes_secr.model_of(result)` gives the model that made it."
                )

    def _findings(self, level: float) -> _Reporter | None:
        family = family_of_class(type(self))
        return None if family is None else load_part(family.findings)(self, level)

    def answer(self, result: Result, level: float = 0.95) -> Answer:
        """Say in a sentence what a result found, and then what may be wrong with it.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        Answer
        """
        check_level(level)
        findings = self._findings(level)
        diagnosis = None
        if findings is None:
            self.check_own(result)
        else:
            findings.check_source(result)
        with collecting_warnings() as messages:
            if isinstance(result, Fit):
                table = result.summary(level=level)
                own = result.warnings
            else:
                from bayes_secr.convergence.summary import summary

                table = summary(result, level=level)
                own = result["posterior"].attrs.get("warnings", "").splitlines()
                diagnosis = diagnose_varying(result)
            headlines = usual_headlines(table) if findings is None else findings.headlines(result, table)
        earlier = self.warnings if findings is None else findings.earlier_warnings
        return Answer(answer_sentence(headlines, level), [*own, *messages, *earlier], diagnosis)

    def effects(self, result: Result, term: str | None = None, *, level: float = 0.95) -> "pd.DataFrame":
        """Estimate each group's random effect: its difference from the typical group, on the parameter's link scale.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        term : str, optional
            Such as "D.session", for `(1|session)` in the formula for D. By default, every term of groups.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            Rows such as `D.session[2019]`, with columns estimate, se, lower and upper. `unpooled` is roughly what the
            group's own data would give, and `shrinkage` is the share of the way from there to zero that the estimate
            has moved. Where that is over 0.9, the group's data say too little, and `unpooled` is NaN.
        """
        self.check_own(result)
        return effects_table(chosen_effects(result, term, level))

    def plot_effects(self, result: Result, ax: Any = None, *, term: str | None = None, level: float = 0.95) -> Any:
        """Draw each group's random effect with its interval, beside its unpooled estimate.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        term : str, optional
            As for `effects`. By default the first.
        level : float
            The coverage of the intervals.

        Returns
        -------
        matplotlib Axes
        """
        self.check_own(result)
        return chosen_effects(result, term, level)[0].plot(ax)

    def save(self, result: Result, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write a result, with the model and its data, to one netCDF file, which `load` opens.

        Parameters
        ----------
        result : Fit or xarray.DataTree
        path : path
        overwrite : bool
            Whether an existing file may be replaced.

        Returns
        -------
        Path
        """
        import xarray as xr

        self.check_own(result)
        if isinstance(result, Fit):
            groups = {
                GROUP: describe(result.model),
                "fit": pack(result.state() | {"check": result.check_value()}),
                "estimates": result.summary().to_xarray(),  # for programs that cannot rebuild the model
            }
            return write_result(xr.DataTree.from_dict(groups), "fit", path, overwrite)
        tree = result.copy()
        if not knows_its_model(tree):
            tree[GROUP] = describe(self)
        return write_result(tree, "posterior", path, overwrite)

    def report(
        self,
        result: Result | Sequence[Result],
        path: str | os.PathLike[str] = "report.html",
        overwrite: bool = False,
        *,
        level: float = 0.95,
    ) -> Path:
        """Write one self-contained HTML page, with the data, estimates, figures, warnings and methods.

        Parameters
        ----------
        result : Fit, xarray.DataTree, or a list with one of each
        path : path
        overwrite : bool
            Whether an existing file may be replaced.
        level : float
            The coverage of intervals.

        Returns
        -------
        Path
        """
        findings = self._findings(level)
        if findings is None:
            raise UnsupportedError(f"{kind_of(self)} belongs to no family, so it has no report.")
        return findings.write(result, path, overwrite)


class PosteriorOnlyModel(Model):
    """A model whose method rules out maximum likelihood.

    Attributes
    ----------
    why_no_fit : str
        The reason, as the end of a sentence after "because".
    """

    why_no_fit: ClassVar[str]

    @classmethod
    def _refuse_fit(cls) -> NoReturn:
        raise UnsupportedError(
            f"{cls.__name__} has no maximum-likelihood fit, because {cls.why_no_fit}. Use `sample()`."
        )

    def fit(self) -> NoReturn:
        """Raise `UnsupportedError`, which says why there is no fit."""
        self._refuse_fit()

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> NoReturn:
        """Raise `UnsupportedError`, as no fit can have been saved.

        Parameters
        ----------
        maximum : Maximum
        state : dict
        """
        self._refuse_fit()


def knows_its_model(result: object) -> bool:
    """Tell whether `model_of` can give a result's model. Draws from `pymc.sample` do not hold one.

    Parameters
    ----------
    result : object

    Returns
    -------
    bool
    """
    return isinstance(result, Fit) or GROUP in getattr(result, "children", ())


def model_of(result: Any) -> Model:
    """Find the model that gave a fit or a posterior.

    Parameters
    ----------
    result : Fit or xarray.DataTree
        From `fit()`, `sample()` or `load`.

    Returns
    -------
    Model
        For a posterior, it is made again from the data and settings that the draws carry.

    Examples
    --------
    >>> draws = load("posterior.nc")  # doctest: +SKIP
    >>> model_of(draws).plot_detection(draws)  # doctest: +SKIP
    """
    if isinstance(getattr(result, "model", None), Model):
        return result.model
    if not knows_its_model(result):
        raise InputError("This is not the result of a model's `fit()` or `sample()`, so its model is unknown.")
    content = unpack(result[GROUP])
    addresses = {family.model_name: family.model for family in families().values()}
    if content["family"] not in addresses:
        raise InputError(f"This result is from the unknown model {content['family']!r}. Upgrade bayes-secr to read it.")
    model_class: type[Model] = load_part(addresses[content["family"]])
    with collecting_warnings():  # They were given when it was first made.
        model = model_class.from_specification(saved_settings(content))
    model.truth = content.get("truth")
    model.warnings = content.get("warnings", ())
    return model


def answer(result: Result, level: float = 0.95) -> Answer:
    """Say in a sentence what a fit or a posterior found, and then what may be wrong with it.

    The sentence gives density and abundance with their intervals, in units that suit their size. For a posterior it
    gives medians.

    Parameters
    ----------
    result : Fit or xarray.DataTree
        From `fit()`, `sample()` or `load`. For draws from a `to_pymc()` graph, use the model's own `answer`.
    level : float
        The coverage of the intervals.

    Returns
    -------
    Answer
        Print it, or take its `sentence`, `warnings` and `diagnosis`.

    Examples
    --------
    >>> import bayes_secr as bs
    >>> bs.answer(bs.TwoSample(60, 45, 15).fit())
    Estimated abundance is 237 (95% interval 172 to 364).
    """
    return model_of(result).answer(result, level)
