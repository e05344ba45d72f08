"""A fit, a posterior or a study as one netCDF file, and back. docs/saving.md describes the format."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_secr.errors import BayesSecrError, InputError, warn
from bayes_secr.files.netcdf import read_tree
from bayes_secr.files.packing import FORMAT_VERSION, check_format, unpack
from bayes_secr.files.result_files import write_result
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model, Result, is_posterior, knows_its_model, model_of
from bayes_secr.modelling.specification import GROUP
from bayes_secr.studies.result import StudyResult

if TYPE_CHECKING:
    import xarray as xr


def save(
    result: "Result | StudyResult", path: str | os.PathLike[str], overwrite: bool = False, *, model: Model | None = None
) -> Path:
    """Write a result to one netCDF file, whole or not at all.

    Parameters
    ----------
    result : Fit, xarray.DataTree or StudyResult
    path : path
    overwrite : bool
        Whether an existing file may be replaced.
    model : Model, optional
        For draws from a `to_pymc()` graph, which do not know their model.

    Returns
    -------
    Path

    Examples
    --------
    >>> save(model.sample(random_seed=1), "posterior.nc")  # doctest: +SKIP
    """
    if isinstance(result, StudyResult):
        return result.save(path, overwrite)
    if not (isinstance(result, Fit) or is_posterior(result)):
        raise InputError(
            f"Only the result of `fit()`, `sample()` or a study can be saved, not {type(result).__name__}."
        )
    if model is not None:
        return model.save(result, path, overwrite)
    if isinstance(result, Fit):
        return result.save(path, overwrite)
    if not knows_its_model(result):
        warn("These draws do not say which model made them, so only they are saved. Give `model` to keep it too.")
    return write_result(result, "posterior", path, overwrite)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved result. `model_of` then gives its model.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit, xarray.DataTree or StudyResult
        Whichever was saved.
    """
    tree = read_tree(path)
    content = tree.attrs.get("content", "posterior")
    try:
        check_format(tree.attrs.get("format_version", FORMAT_VERSION))
        if content == "fit":
            return _restore_fit(tree, str(path))
        if content == "study":
            return StudyResult(tree.to_dataset())
        if not is_posterior(tree):
            raise InputError("It holds no fit, posterior or study.")
        if knows_its_model(tree):
            unpack(tree[GROUP])  # Damage is then found now, and not when the model is first needed.
    except BayesSecrError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: the file is damaged or was edited ({type(error).__name__}: {error}).") from None
    return tree


def _restore_fit(tree: "xr.DataTree", label: str) -> Fit:
    state = unpack(tree["fit"])
    fit = model_of(tree).restore_fit(Maximum(**state["maximum"]), state)
    fit.warnings = list(state["warnings"])
    now = fit.check_value()
    if not math.isclose(now, state["check"], rel_tol=1e-8, abs_tol=1e-4):
        fit.note(
            f"{label}: the log-likelihood was {state['check']:.4f} when saved, and is now {now:.4f} at the same values. "
            "The file or the model has changed, so fit it again."
        )
    return fit
