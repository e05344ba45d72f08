"""What ties a result to the model that made it: a digest of each part of the model's data and settings."""

import hashlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

# The name under which a posterior keeps `signature`: an attribute for `sample()`, and constant data for PyMC's draws.
SIGNATURE = "model_identity"


def digests(parts: Mapping[str, Any]) -> dict[str, str]:
    """Digest each part of a model.

    Parameters
    ----------
    parts : dict
        Those that are None are left out, so a new option leaves old signatures as they were.

    Returns
    -------
    dict of str
    """
    return {name: _digest(_canonical(part)) for name, part in parts.items() if part is not None}


def signature(identity: Mapping[str, str]) -> int:
    """Reduce a model's digests to one number.

    Parameters
    ----------
    identity : dict of str
        From `digests`.

    Returns
    -------
    int
        It has 28 bits, as PyMC keeps integer data in 32.
    """
    return int(_digest(sorted(identity.items()))[:7], 16)


def recorded_number(idata: Any, name: str) -> float | None:
    """Read a setting that came with draws, from `sample()` or from a PyMC graph.

    Parameters
    ----------
    idata : xarray.DataTree
    name : str

    Returns
    -------
    float or None
        None if the draws do not record it.
    """
    if name in idata["posterior"].attrs:
        return float(idata["posterior"].attrs[name])
    if "constant_data" in idata.children and name in idata["constant_data"]:
        return float(idata["constant_data"][name].item())
    return None


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _canonical(value: Any) -> Any:
    """A form that saving and loading does not change, and in which the order of a table's rows does not count."""
    if isinstance(value, pd.DataFrame):
        return _canonical_table(value)
    if isinstance(value, Mapping):
        return sorted((str(key), _canonical(item)) for key, item in value.items() if item is not None)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.shape, hashlib.sha256(_as_floats(value).tobytes()).hexdigest()
    if isinstance(value, list | tuple | np.ndarray):
        return [_canonical(item) for item in value]
    if isinstance(value, Real | np.bool_):
        return float(value)
    return None if value is None else str(value)


def _canonical_table(table: pd.DataFrame) -> tuple[list[str], str]:
    names = sorted(table.columns, key=str)
    columns = {}
    for place, name in enumerate(names):
        values = table[name]
        if pd.api.types.is_numeric_dtype(values):
            columns[place] = _as_floats(values.to_numpy())
        else:
            columns[place] = values.astype(object).where(values.notna(), "").astype(str).to_numpy(object)
    if not columns:
        return [], ""
    rows = np.sort(pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy())
    return [str(name) for name in names], hashlib.sha256(rows.tobytes()).hexdigest()


def _as_floats(values: np.ndarray) -> np.ndarray:
    """Zero and NaN each have several bit patterns, which must not count as differences."""
    floats = values.astype(float) + 0.0
    return np.where(np.isnan(floats), np.nan, floats)
