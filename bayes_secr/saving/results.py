"""A fit, a posterior or a study as one netCDF file, and back. docs/saving.md describes the format."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayes_secr
from bayes_secr.errors import BayesSecrError, InputError, warn
from bayes_secr.files.netcdf import read_tree, write_tree
from bayes_secr.files.packing import FORMAT_VERSION, check_format, pack, unpack
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.libraries import library_versions
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.specification import GROUP, describe, model_of

if TYPE_CHECKING:
    import xarray as xr


def save(result: Any, path: str | os.PathLike[str], overwrite: bool = False, *, model: Any = None) -> Path:
    """Write a fit, a posterior or a study's result to one netCDF file, whole or not at all.

    Draws that came from `to_pymc()` do not know their `model`, so give it.
    """
    tree = _as_tree(result, model)
    if model is not None and tree.attrs["content"] != "study":
        model.check_own(result)
    tree.attrs = {"libraries": library_versions()} | tree.attrs | {"format_version": FORMAT_VERSION}
    write_tree(tree, path, overwrite)
    return Path(path)


def _as_tree(result: Any, model: Any) -> "xr.DataTree":
    import xarray as xr

    if isinstance(result, Fit):
        state = result.state() | {"check": result.check_value()}
        table = result.summary().to_xarray()  # for programs that cannot rebuild the model
        tree = xr.DataTree.from_dict({GROUP: describe(result.model), "fit": pack(state), "estimates": table})
        tree.attrs["content"] = "fit"
    elif isinstance(getattr(result, "dataset", None), xr.Dataset) and not isinstance(result, xr.DataTree):
        tree = xr.DataTree(result.dataset.assign_attrs(content="study"))
    elif isinstance(result, xr.DataTree) and "posterior" in result.children:
        tree = result.copy()
        tree.attrs["content"] = "posterior"
        if GROUP not in tree.children and model is not None:
            tree[GROUP] = describe(model)
        if GROUP not in tree.children:
            warn("These draws do not say which model made them, so only they are saved. Give `model` to keep it too.")
    else:
        raise InputError(
            f"Only the result of `fit()`, `sample()` or a study can be saved, not {type(result).__name__}."
        )
    return tree


def load(path: str | os.PathLike[str]) -> Any:
    """The fit, posterior or study's result in a saved file. `model_of` gives a result's model."""
    tree = read_tree(path)
    content = tree.attrs.get("content", "posterior")
    try:
        check_format(tree.attrs.get("format_version", FORMAT_VERSION))
        if content == "fit":
            return _restore_fit(tree, str(path))
        if content == "study":
            return bayes_secr.StudyResult(tree.to_dataset())
        if "posterior" not in tree.children:
            raise InputError("It holds no fit, posterior or study.")
        if GROUP in tree.children:
            unpack(tree[GROUP])
    except BayesSecrError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: the file is damaged or was edited ({type(error).__name__}: {error}).") from None
    return tree


def _restore_fit(tree: "xr.DataTree", label: str) -> Fit:
    state = unpack(tree["fit"])
    fit: Fit = model_of(tree).restore_fit(Maximum(**state["maximum"]), state)
    fit.warnings = list(state["warnings"])
    if not math.isclose(now := fit.check_value(), state["check"], rel_tol=1e-8, abs_tol=1e-4):
        fit.note(
            f"{label}: the log-likelihood was {state['check']:.4f} when saved, and is now {now:.4f} at the same values. "
            "The file or the model has changed, so fit it again."
        )
    return fit
