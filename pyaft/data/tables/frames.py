"""Users' tables, from any library, as a pandas DataFrame with unique column names."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.foreign import (
    UNNAMED_LEVEL,
    foreign_frame,
    foreign_series,
    from_dictionary,
    is_dictionary,
    is_foreign_frame,
    saved_index,
)
from pyaft._utils.messages import listing, suggestion
from pyaft._utils.text import decoded, with_text

INDEX_COLUMNS = "pyaft index columns"  # a key in a frame's attrs


def is_mapping(table: object) -> bool:
    """SciPy's DOK matrix is a dict too."""
    return isinstance(table, Mapping) and not sparse.issparse(table)


def is_frame(table: object) -> bool:
    return isinstance(table, pd.DataFrame) or is_foreign_frame(table) or _is_lazy(table)


def _is_lazy(table: object) -> bool:
    """The lazy frames of Polars, Dask, DuckDB and Spark can all explain their plan."""
    return hasattr(type(table), "explain")


def as_frame(table: Any, name: str) -> pd.DataFrame:
    """A saved index becomes the index. Its named levels also stay, as the `index_columns`."""
    if is_mapping(table):
        if all(np.ndim(cell) == 0 for cell in table.values()):
            table = pd.DataFrame([table])
        else:
            table = pd.DataFrame({key: _column(cells) for key, cells in table.items()})
    if _is_lazy(table):
        raise TypeError(f"{name} is a lazy frame. Call its .collect() or .compute() first.")
    if not is_frame(table):
        raise TypeError(f"{name} must be a pandas, Polars or Arrow DataFrame; got {type(table).__name__}.")
    if not isinstance(table, pd.DataFrame):
        frame = _plainly_typed(foreign_frame(table))
        if saved := saved_index(table):
            levels = [None if UNNAMED_LEVEL.fullmatch(key) else key for key in saved]
            kept = list(filter(None, levels))
            frame = frame.set_index(saved, drop=False).rename_axis(levels).drop(columns=list({*saved} - {*kept}))
            frame.attrs = {INDEX_COLUMNS: kept} if kept else {}
        return frame
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()].unique()
        raise ValueError(f"{name} has duplicate column names: {listing(list(repeated))}. Rename or drop them.")
    return _plainly_typed(table)


def index_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that only repeat a saved index. They can be named, but are no predictors otherwise."""
    return frame.attrs.get(INDEX_COLUMNS, [])


def without_index_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=index_columns(frame), errors="ignore") if index_columns(frame) else frame


def _column(cells: object) -> object:
    series = foreign_series(cells)
    return cells if series is None else series.array


def _plainly_typed(frame: pd.DataFrame) -> pd.DataFrame:
    """With Arrow's dictionaries as categoricals, and bytes as text. The user's frame is not changed."""
    plain = frame
    for place in [k for k, dtype in enumerate(frame.dtypes.tolist()) if dtype.kind in "OS"]:
        given = frame.iloc[:, place]
        if (column := with_text(from_dictionary(given) if is_dictionary(given.dtype) else given)) is not given:
            plain = frame.copy(deep=False) if plain is frame else plain
            plain.isetitem(place, column.array)
    return plain


def has_integer_names(frame: pd.DataFrame) -> bool:
    return frame.columns.inferred_type in ("integer", "mixed-integer")


def with_text_names(frame: pd.DataFrame) -> pd.DataFrame:
    """A formula can only refer to a column by text."""
    if all(isinstance(name, str) for name in frame.columns.tolist()):
        return frame
    return as_frame(frame.set_axis([str(decoded(name)) for name in frame.columns], axis=1), "data")


def positions(frame: pd.DataFrame, names: Sequence[Any], table: str = "The data") -> np.ndarray:
    """Where the named columns are. One that is not there is an error."""
    found = frame.columns.get_indexer(names) if len(names) else np.zeros(0, np.intp)
    if (found < 0).any():
        absent = [name for name, place in zip(names, found) if place < 0]
        hint = _misread(frame) or suggestion(absent[0], frame.columns.difference(names, sort=False))
        if any(str(name).strip() == absent[0] for name in frame.columns):
            hint += " To drop stray spaces, use read_csv(..., skipinitialspace=True) and .rename(columns=str.strip)."
        hint = hint or (f" Its columns are {listing(frame.columns.tolist())}." if frame.shape[1] else "")
        raise ValueError(f"{table} is missing a column: there is no column {listing(absent)}.{hint}")
    return found


def _misread(frame: pd.DataFrame) -> str:
    """A question, if the header shows that the file was read wrongly."""
    first = str(frame.columns[0]) if frame.shape[1] else ""
    if first.startswith("sep="):
        return " Its header is Excel's sep= line: read the file with skiprows=1."
    if frame.shape[1] == 1 and any(mark in first for mark in ";\t|,"):
        return f" Its only column is {first[:40]!r}: was the file read with the right sep=?"
    if sum(str(name).startswith("Unnamed:") for name in frame.columns) > frame.shape[1] / 2:
        return " Most columns are unnamed: is there a title above the header (read_csv's skiprows=)?"
    if frame.shape[1] == 1 and frame.index.nlevels > 1:
        return f" Its only column is {first[:40]!r}: is there a title above the header (read_csv's skiprows=)?"
    return ""


def numeric_columns(frame: pd.DataFrame) -> np.ndarray:
    """Which columns hold numbers or booleans, nullable ones included."""
    return np.array([dtype.kind in "fiub" for dtype in frame.dtypes.tolist()], bool)


def numeric_block(frame: pd.DataFrame) -> np.ndarray:
    """A frame of numbers as a matrix of the narrowest type that holds them, without a copy if pandas can avoid one."""
    dtypes = set(frame.dtypes.tolist())
    if dtypes and all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return frame.to_numpy() if len(dtypes) == 1 else frame.to_numpy(np.result_type(*dtypes))
    return frame.to_numpy(float, na_value=np.nan)


def sparse_columns(frame: pd.DataFrame) -> set[Hashable]:
    """The names of the sparse columns of numbers whose unstored cells are zeros."""
    dtypes = frame.dtypes.tolist()
    if pd.SparseDtype not in set(map(type, dtypes)):
        return set()
    return {name for name, dtype in zip(frame.columns.tolist(), dtypes) if _omits_zeros(dtype)}


def _omits_zeros(dtype: object) -> bool:
    if not isinstance(dtype, pd.SparseDtype) or dtype.kind not in "fiub":
        return False
    return pd.notna(dtype.fill_value) and dtype.fill_value == 0


def sparse_block(frame: pd.DataFrame, names: Sequence[Hashable]) -> sparse.csc_matrix:
    """Some of the `sparse_columns`, as a matrix."""
    values, rows = [], []
    for name in names:
        column = frame[name].array
        stored = column.sp_values != 0
        values.append(column.sp_values[stored])
        rows.append(column.sp_index.to_int_index().indices[stored])
    ends = np.cumsum([0, *map(len, rows)])
    parts = (np.concatenate(values, dtype=float), np.concatenate(rows), ends)
    return sparse.csc_matrix(parts, (len(frame), len(names)))
