"""Nested data as an xarray Dataset, which netCDF can hold: arrays as variables, and the rest as JSON. There is no pickle."""

import json
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


def pack(content: Any) -> "xr.Dataset":
    """Dataclasses become dicts, and tuples lists. An array that appears twice is stored once."""
    import xarray as xr

    variables: dict[str, Any] = {}
    stored: dict[int, tuple[Any, Any]] = {}

    def encode(value: Any, name: str) -> Any:
        if isinstance(value, np.ndarray) and id(value) not in stored:
            key, is_text = f"{name}_{len(variables)}", value.dtype == object
            array = np.where(pd.isna(value), "", value).astype(str) if is_text else np.array(value)
            variables[key] = ([f"{key}_axis{axis}" for axis in range(array.ndim)], array)
            stored[id(value)] = (value, {"$array": key, "text": is_text})
        if isinstance(value, np.ndarray):
            return stored[id(value)][1]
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
    if version > FORMAT_VERSION:
        raise InputError(f"This result has format {version}. Upgrade bayes-secr to read it.")


def unpack(dataset: Any) -> Any:
    check_format(dataset.attrs["format_version"])
    arrays: dict[str, Any] = {}

    def decode(value: dict[str, Any]) -> Any:
        if "$array" in value and value["$array"] not in arrays:
            array = np.array(dataset[value["$array"]].to_numpy())
            if value["text"]:
                array = np.array([str(item) or None for item in array.ravel()], dtype=object).reshape(array.shape)
            arrays[value["$array"]] = array
        if "$table" in value:
            columns = {name: pd.Series(array, dtype=array.dtype) for name, array in value["$table"]}
            return pd.DataFrame(columns, index=range(value["rows"]))
        return arrays[value["$array"]] if "$array" in value else dict(value["$pairs"]) if "$pairs" in value else value

    return json.loads(dataset.attrs["layout"], object_hook=decode)
