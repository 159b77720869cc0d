"""NumPy's, SciPy's and pandas's containers in the saved format, so that a file outlives their own pickles."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

TYPE = "__type__"
SHORT = 16  # a constant vector of up to this length is smaller as it is
NUMERIC = "biuf"


def taken_apart(value: Any, encode: Callable[[Any], Any]) -> Any:
    """The plain form of a container, whose contents go through `encode`. Dates and the like stay as they are."""
    if isinstance(value, np.generic) and value.dtype.kind in NUMERIC + "U":
        return value.item()
    parts = _parts(value)
    return value if parts is None else {name: encode(part) for name, part in parts.items()}


def _parts(value: Any) -> dict[str, Any] | None:
    if type(value) is np.ndarray and value.ndim == 1:
        if value.dtype == object:
            return {TYPE: "objects", "items": value.tolist()}
        if value.dtype.kind in NUMERIC and value.size > SHORT and (value == value[0]).all():
            return {TYPE: "constant", "value": value[:1].copy(), "size": value.size}
    if sparse.issparse(value):
        value = value.tocsc()
        return {TYPE: "sparse", "parts": (value.data, value.indices, value.indptr), "shape": value.shape}
    if type(value) is pd.RangeIndex:
        return {TYPE: "range", "start": value.start, "stop": value.stop, "step": value.step, "name": value.name}
    if type(value) is pd.Index and _is_simple(value):
        return {TYPE: "index", "labels": _cells(value), "dtype": str(value.dtype), "name": value.name}
    if type(value) is pd.Series and _is_simple(value):
        cells, dtype = _cells(value), str(value.dtype)
        return {TYPE: "series", "cells": cells, "dtype": dtype, "index": value.index, "name": value.name}
    if type(value) is pd.DataFrame:
        series = [column.reset_index(drop=True).rename(None) for _, column in value.items()]
        return {TYPE: "frame", "series": series, "index": value.index, "columns": value.columns}
    return None


def _is_numeric(values: pd.Index | pd.Series) -> bool:
    return isinstance(values.dtype, np.dtype) and values.dtype.kind in NUMERIC


def _is_simple(values: pd.Index | pd.Series) -> bool:
    return _is_numeric(values) or str(values.dtype) in ("object", "str")


def _cells(values: pd.Index | pd.Series) -> np.ndarray | list[Any]:
    # A copy, as pandas lends read-only views.
    return values.to_numpy(copy=True) if _is_numeric(values) else values.tolist()


def _index(labels: Any, dtype: str = "object", name: Hashable = None) -> pd.Index:
    return pd.Index(labels, dtype=dtype, name=name, tupleize_cols=False)


def _frame(series: list[pd.Series], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(series)), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(columns, axis=1)


BUILDERS: dict[str, Callable[..., Any]] = {
    "pairs": lambda pairs: dict(pairs),
    "objects": lambda items: np.fromiter(items, object, len(items)),
    "constant": lambda value, size: np.repeat(value, size),
    "sparse": lambda parts, shape: sparse.csc_matrix(parts, shape),
    "range": pd.RangeIndex,
    "index": _index,
    "series": lambda cells, dtype, index, name: pd.Series(cells, index, dtype, name),
    "frame": _frame,
}
