"""The part of the contract by which a family supplies a ready-made study: its simulator and its estimators."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.model import Model, PosteriorOnlyModel, Result, UnsupportedError
from bayes_secr.registry import families, load_part

type Estimator = Callable[..., Any]
type Scenario = Mapping[str, Any]

# In place of a default, for a setting that must be given.
REQUIRED = ...


class Recipe[M: Model](ABC):
    """How to study a family. It supplies `defaults` and `simulate`, and gets the estimators "ml" and "bayes".

    Parameters
    ----------
    level : float
        The coverage of intervals.

    Attributes
    ----------
    defaults : dict
        The value of each setting, or `REQUIRED`.
    text_settings : list of str
        The settings that the command line must not read as numbers.
    """

    defaults: ClassVar[Mapping[str, Any]]
    text_settings: ClassVar[Collection[str]] = ()

    def __init__(self, level: float = 0.95) -> None:
        self.level = level

    # What a family must supply.

    @abstractmethod
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., M], Mapping[str, Any] | None]:
        """Simulate one survey.

        Parameters
        ----------
        random_seed : int
        **settings
            A value for every setting.

        Returns
        -------
        build : function
            Makes the survey's model. Each estimator calls it, so a survey with no usable model counts as a failed fit.
        truth : dict
            The true values, under the names that the estimators give them.
        """

    # What a family may supply.

    def settings(self) -> Mapping[str, Any]:
        """List the settings, if some are not known until a study is made.

        Returns
        -------
        dict
            As `defaults`.
        """
        return self.defaults

    def units(self, scenarios: Sequence[Scenario]) -> dict[str, str]:
        """Give the units of settings and parameters, for tables and figures.

        Parameters
        ----------
        scenarios : list of dict
            The values given for each.

        Returns
        -------
        dict of str
        """
        return {}

    def estimates(self, model: M, result: Result) -> Any:
        """Choose what of a result is compared with the truth.

        Parameters
        ----------
        model : Model
        result : Fit or xarray.DataTree

        Returns
        -------
        Fit, xarray.DataTree or DataFrame
            By default, the result itself.
        """
        return result

    def estimators(self) -> dict[str, Estimator]:
        """List the estimators.

        Returns
        -------
        dict of functions
            Each takes the `build` of `simulate`, and `random_seed` if it has that argument.
        """
        return {"ml": self.fit, "bayes": self.sample}

    # What every family gets.

    def fit(self, build: Callable[..., M], **options: Any) -> Any:
        """Estimate by maximum likelihood.

        Parameters
        ----------
        build : function
            From `simulate`.
        **options
            For `build`.

        Returns
        -------
        Fit or DataFrame
            As `estimates` gives it. A fit that did not converge is returned whole, and counts as a failure.
        """
        model = build(**options)
        fit = model.fit()
        return self.estimates(model, fit) if fit.converged else fit

    def sample(self, build: Callable[..., M], random_seed: int, **options: Any) -> Any:
        """Estimate from two chains of the posterior.

        Parameters
        ----------
        build : function
            From `simulate`.
        random_seed : int
        **options
            For the model's `sample`.

        Returns
        -------
        xarray.DataTree or DataFrame
            As `estimates` gives it.
        """
        model = build()
        return self.estimates(model, model.sample(chains=2, random_seed=random_seed, **options))


def recipe_class(family: str) -> type[Recipe]:
    """Find a family's recipe.

    Parameters
    ----------
    family : str
        Its name, with hyphens or underscores.

    Returns
    -------
    type
    """
    addresses = {name: item.recipe for name, item in families().items() if item.recipe}
    name = family.replace("-", "_")
    check_choice("family", name, addresses)
    return load_part(addresses[name])


def ready_made(
    family: str, recipe: Recipe, varied: Collection[str], estimators: Sequence[str] | None, shared: Scenario
) -> tuple[Callable[..., Any], dict[str, Estimator]]:
    """Check a user's choices against a recipe.

    Parameters
    ----------
    family : str
        Its name, for messages.
    recipe : Recipe
    varied : list of str
        The settings that the scenarios give.
    estimators : list of str or None
        None is "ml", or "bayes" for a family that has only a posterior.
    shared : dict
        The settings that hold in every scenario.

    Returns
    -------
    simulate : function
    estimators : dict of functions
        Both as `Study` takes them.
    """
    family = family.replace("-", "_")
    settings = recipe.settings()
    given = [*varied, *shared]
    for name in given:
        check_choice(f"setting of {family}", name, settings)
    if absent := [name for name, value in settings.items() if value is REQUIRED and name not in given]:
        raise InputError(f"A study of {family} needs {', '.join(absent)}.")
    known = recipe.estimators()
    model_class = load_part(families()[family].model)
    has_fit = not issubclass(model_class, PosteriorOnlyModel)
    if estimators is None:
        estimators = "ml" if has_fit else "bayes"
    names = [estimators] if isinstance(estimators, str) else estimators
    if "ml" in names and not has_fit:
        raise UnsupportedError(
            f"A study of {family} has no estimator 'ml', because {model_class.why_no_fit}. Use 'bayes'."
        )
    for name in names:
        check_choice(f"estimator of {family}", name, known)
    return partial(recipe.simulate, **{**settings, **shared}), {name: known[name] for name in names}
