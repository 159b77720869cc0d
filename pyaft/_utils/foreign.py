"""Tables and vectors of other libraries, such as Polars and Arrow, as pandas ones. narwhals loads on first use."""

import re
import sys
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

NEVER_FOREIGN = {"builtins", "numpy", "scipy", "pandas", "pyaft", "dask", "zarr"}
UNNAMED_LEVEL = re.compile(r"__index_level_\d+__")  # Arrow's name for a level of a pandas index that has none


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def is_foreign_frame(table: object) -> bool:
    return hasattr(_wrapped(table), "get_column")


def foreign_frame(table: object) -> pd.DataFrame:
    """Column by column, as Polars's own conversion needs PyArrow."""
    wrapped = _wrapped(table)
    if len(set(wrapped.columns)) < len(wrapped.columns):  # which old releases of Narwhals let through
        raise ValueError("The table needs unique column names.")
    return pd.DataFrame({name: _values(wrapped.get_column(name)) for name in wrapped.columns})


def saved_index(table: Any) -> list[str]:
    """The columns of an Arrow or Polars table that were the index of the pandas frame that it came from."""
    if not is_foreign_frame(table):
        return []
    columns = _wrapped(table).columns
    noted = (table.schema.pandas_metadata or {}).get("index_columns", []) if library_of(table) == "pyarrow" else []
    return [name for name in columns if name in noted or UNNAMED_LEVEL.fullmatch(name)]


def foreign_series(values: object) -> pd.Series | None:
    """None if `values` is not another library's series."""
    wrapped = _wrapped(values)
    if wrapped is None or hasattr(wrapped, "columns"):
        return None
    return pd.Series(_values(wrapped), name=wrapped.name or None)


def is_dictionary(dtype: object) -> bool:
    """Whether a pandas column is an Arrow dictionary, which pandas does not count as categorical."""
    return isinstance(dtype, pd.ArrowDtype) and sys.modules["pyarrow"].types.is_dictionary(dtype.pyarrow_dtype)


def from_dictionary(column: pd.Series) -> pd.Series:
    categorical = sys.modules["pyarrow"].array(column.array).to_pandas().array
    return pd.Series(categorical, column.index, name=column.name)


def _wrapped(value: Any) -> Any:
    """A narwhals DataFrame or Series, or None."""
    library = library_of(value)
    if library in NEVER_FOREIGN or isinstance(value, np.ndarray | pd.DataFrame | pd.Series):
        return None
    nw = import_module("narwhals")  # a plain import would lead mypy through every dataframe library
    if library == "pyarrow":  # narwhals knows only the chunked forms
        pyarrow = sys.modules["pyarrow"]
        if isinstance(value, pyarrow.RecordBatch):
            value = pyarrow.Table.from_batches([value])
        elif isinstance(value, pyarrow.Array):
            value = pyarrow.chunked_array([value])
    wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.Series) else None


def _values(column: Any) -> np.ndarray | pd.Categorical:
    nw = import_module("narwhals")
    dtype, native = column.dtype, column.to_native()
    # narwhals's types do not carry the levels in all its versions. A Polars Categorical has no order, so it is text.
    if library_of(native) == "polars" and dtype == nw.Enum:
        return pd.Categorical(column.to_list(), native.dtype.categories.to_list(), ordered=True)
    if library_of(native) == "pyarrow" and sys.modules["pyarrow"].types.is_dictionary(native.type):
        return native.to_pandas().array
    if dtype in (nw.Struct, nw.Array):  # which Polars would turn into a matrix
        return np.fromiter(column.to_list(), object, len(column))
    return (column.cast(nw.Float64) if dtype == nw.Decimal else column).to_numpy()
