"""Nested data as an xarray Dataset, which netCDF can hold: arrays as variables, and the rest as JSON. There is no pickle."""

import json
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


def pack(content: Any) -> "xr.Dataset":
    """Turn nested data into a Dataset.

    Parameters
    ----------
    content : object
        Numbers, text, arrays and DataFrames, within any nesting of lists, tuples, dicts and dataclasses.

    Returns
    -------
    Dataset
        What `unpack` reads. An array that appears twice is stored once.
    """
    import xarray as xr

    variables: dict[str, Any] = {}
    references: dict[int, dict[str, Any]] = {}  # by the id of an array
    originals = []  # These are kept alive, so that no later array takes one's id.

    def store(value: Array, name: str) -> dict[str, Any]:
        key = f"{name}_{len(variables)}"
        is_text = value.dtype == object
        array = np.where(pd.isna(value), "", value).astype(str) if is_text else np.array(value)
        variables[key] = ([f"{key}_axis{axis}" for axis in range(array.ndim)], array)
        originals.append(value)
        return {"$array": key, "text": is_text}

    def encode(value: Any, name: str) -> Any:
        if isinstance(value, np.ndarray):
            if id(value) not in references:
                references[id(value)] = store(value, name)
            return references[id(value)]
        if isinstance(value, pd.DataFrame):
            columns = [[str(column), encode(values.to_numpy(), name)] for column, values in value.items()]
            return {"$table": columns, "rows": len(value)}
        if is_dataclass(value):
            return {field.name: encode(getattr(value, field.name), field.name) for field in fields(value)}
        if isinstance(value, dict):
            return {"$pairs": [[key, encode(item, name)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            return [encode(item, name) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    layout = json.dumps(encode(content, "array"))
    return xr.Dataset(variables, attrs={"format_version": FORMAT_VERSION, "layout": layout})


def check_format(version: int) -> None:
    """Raise an `InputError` if a file was saved in a later format than this version can read.

    Parameters
    ----------
    version : int
        The file's format number.
    """
    if version > FORMAT_VERSION:
        raise InputError(f"This result has format {version}. Upgrade bayes-secr to read it.")


def unpack(dataset: Any) -> Any:
    """Recover the data that `pack` stored.

    Parameters
    ----------
    dataset : Dataset
        From `pack`, or from a file that holds its result.

    Returns
    -------
    object
        The data, except that dataclasses come back as dicts, and tuples as lists.
    """
    check_format(dataset.attrs["format_version"])
    arrays: dict[str, Array] = {}

    def load(key: str, is_text: bool) -> Array:
        array = np.array(dataset[key].to_numpy())
        if is_text:
            return np.array([str(item) or None for item in array.ravel()], dtype=object).reshape(array.shape)
        return array

    def decode(value: dict[str, Any]) -> Any:
        if "$array" in value:
            key = value["$array"]
            if key not in arrays:
                arrays[key] = load(key, value["text"])
            return arrays[key]
        if "$table" in value:
            columns = {name: pd.Series(array, dtype=array.dtype) for name, array in value["$table"]}
            return pd.DataFrame(columns, index=range(value["rows"]))
        if "$pairs" in value:
            return dict(value["$pairs"])
        return value

    return json.loads(dataset.attrs["layout"], object_hook=decode)
