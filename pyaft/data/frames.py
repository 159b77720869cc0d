"""Users' tables, from pandas or Polars, as a pandas DataFrame with unique column names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.messages import listing, suggestion


def is_frame(table: Any) -> bool:
    return isinstance(table, pd.DataFrame) or (hasattr(table, "get_columns") and hasattr(table, "schema"))


def as_frame(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, Mapping):
        table = pd.DataFrame([table] if all(np.ndim(cell) == 0 for cell in table.values()) else table)
    if not is_frame(table):
        raise TypeError(f"{name} must be a pandas or Polars DataFrame; got {type(table).__name__}.")
    frame = table if isinstance(table, pd.DataFrame) else _from_polars(table)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"{name} has duplicate column names: {listing(list(repeated))}. Rename or drop them.")
    return frame


def _from_polars(table: Any) -> pd.DataFrame:
    """Column by column, as Polars's own conversion needs PyArrow."""
    columns = {}
    for column in table.get_columns():
        kind = type(column.dtype).__name__
        if kind == "Enum":
            columns[column.name] = pd.Categorical(column.to_list(), column.dtype.categories.to_list())
        else:
            columns[column.name] = column.to_numpy()
    return pd.DataFrame(columns)


def with_text_names(frame: pd.DataFrame) -> pd.DataFrame:
    """A formula can only refer to a column by text."""
    if all(isinstance(name, str) for name in frame.columns.tolist()):
        return frame
    return as_frame(frame.set_axis([str(name) for name in frame.columns], axis=1), "data")


def positions(frame: pd.DataFrame, names: Sequence[Any], table: str = "The data") -> np.ndarray:
    """Where the named columns are. One that is not there is an error."""
    found = frame.columns.get_indexer(names) if len(names) else np.zeros(0, np.intp)
    if (found < 0).any():
        absent = [name for name, place in zip(names, found) if place < 0]
        hint = suggestion(absent[0], frame.columns.difference(names, sort=False))
        first = str(frame.columns[0]) if frame.shape[1] else ""
        if frame.shape[1] == 1 and any(mark in first for mark in ";\t|"):
            hint = f" Its only column is {first[:40]!r}: was the file read with the right sep=?"
        elif sum(str(name).startswith("Unnamed:") for name in frame.columns) > frame.shape[1] / 2:
            hint += " Most columns are unnamed: is there a title above the header (read_csv's skiprows=)?"
        hint = hint or f" Its columns are {listing(frame.columns.tolist())}."
        raise ValueError(f"{table} is missing a column: there is no column {listing(absent)}.{hint}")
    return found


def numeric_columns(frame: pd.DataFrame) -> np.ndarray:
    """Which columns hold numbers or booleans, nullable ones included."""
    return np.array([dtype.kind in "fiub" for dtype in frame.dtypes.tolist()], bool)


def numeric_block(frame: pd.DataFrame) -> np.ndarray:
    """A frame of numbers as a matrix, without a copy where pandas can avoid one."""
    if all(isinstance(dtype, np.dtype) for dtype in frame.dtypes.tolist()) and len(set(frame.dtypes.tolist())) == 1:
        return frame.to_numpy()
    return frame.to_numpy(float, na_value=np.nan)
