"""Array type names, and the checks that turn users' vectors and settings into plain values."""

import numbers
import re
from collections.abc import Collection, Sized
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyaft._utils.aliases import Numbers
from pyaft._utils.foreign import foreign_series, from_dictionary, is_dictionary, library_of
from pyaft._utils.messages import refuse_rows, suggestion
from pyaft._utils.text import with_text

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

NUMBER_WITH_COMMA = re.compile(r"\s*-?[\d.]+(,[\d.]+)+\s*")
# A value such as "<0.1" is known to be low, and dropping its row would bias the fit.
IF_MISSING = 'Only if all such cells mean missing, use pd.to_numeric(..., errors="coerce").'


def as_series(values: Any, name: str) -> pd.Series:
    """Any one-dimensional input as a Series. A single column of a table counts."""
    return with_text(_series(values, name))


def _series(values: Any, name: str) -> pd.Series:
    if library_of(values) == "dask":
        values = values.compute()  # np.asarray would drop its mask
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Categorical | pd.Index | pd.api.extensions.ExtensionArray):
        values = pd.Series(values)
    if isinstance(values, pd.Series):
        return from_dictionary(values) if is_dictionary(values.dtype) else values
    if isinstance(values, np.ma.MaskedArray):
        return pd.Series(values.data.ravel()).mask(np.ma.getmaskarray(values).ravel())
    if (series := foreign_series(values)) is not None:
        return series
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        got = f"the single value {values!r}" if array.ndim == 0 else f"shape {array.shape}"
        raise ValueError(f"{name} must be a vector; got {got}.")
    return pd.Series(array).infer_objects()


def as_table(values: Any) -> Floats:
    """A small matrix as floats, with NaN for masked and missing values."""
    if library_of(values) == "dask":
        values = values.compute()
    if isinstance(values, pd.DataFrame | pd.Series):
        return values.to_numpy(float, na_value=np.nan)
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values, float)


def holds_dates(values: object) -> bool:
    """Also as the objects that pandas makes of Parquet's and SQL's dates."""
    if not isinstance(values, pd.Series):
        return False
    return values.dtype.kind == "M" or pd.api.types.infer_dtype(values) in ("date", "datetime")


def as_floats(values: Any, name: str) -> Floats:
    """A new float vector, with NaN for missing values. Time spans become days."""
    if (
        isinstance(values, np.ndarray)
        and type(values) is np.ndarray
        and values.ndim == 1
        and values.dtype.kind in "fiub"
    ):
        return values.astype(float)
    series = as_series(values, name)
    if series.dtype == object:
        series = series.infer_objects()
    if series.dtype.kind == "m":
        return np.array((series / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan))
    if holds_dates(series):
        raise TypeError(
            f"{name} holds dates. Subtract the starting dates from it; in a formula, they must be a column."
        )
    if series.dtype.kind == "c":
        raise TypeError(f"{name} holds complex numbers.")
    if series.dtype.kind not in "fiub":
        cells = series.astype(object)
        series = pd.to_numeric(cells, errors="coerce")
        stray = (series.isna() & cells.notna()).to_numpy()
        if stray.any():
            cell = cells[stray].iloc[0]
            advice = f"It holds text such as {cell!r}; correct that. {IF_MISSING}"
            if NUMBER_WITH_COMMA.fullmatch(str(cell)):  # coercing would drop these rows, which are no random ones
                advice = f'It holds text such as {cell!r}; read the file with decimal="," or with thousands=",".'
            refuse_rows(stray, f"{name} is not a number", advice)
    return np.array(series.to_numpy(float, na_value=np.nan))


def distinct(positions: Ints) -> Ints:
    """np.unique, for positions, at a fraction of its cost."""
    seen = np.zeros(positions.max(initial=0) + 1, bool)
    seen[positions] = True
    return np.flatnonzero(seen)


def pair_keys(first: Ints, second: Ints) -> Ints:
    """One number for each pair of codes, ordered by `first` and then `second`. 32 bits would overflow."""
    return first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second


def check_length(values: Sized, size: int, name: str, unit: str = "rows") -> None:
    if len(values) != size:
        raise ValueError(f"{name} has length {len(values)}, but there are {size} {unit}.")


def number(value: Any, name: str, low: float = -np.inf, high: float = np.inf, ends: str = "[]") -> float:
    """A finite number in the interval, whose `ends` are written as in mathematics."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a single number; got {value!r}.")
    value = float(value)
    above = value >= low if ends[0] == "[" else value > low
    below = value <= high if ends[1] == "]" else value < high
    if not (above and below and np.isfinite(value)):
        raise ValueError(f"{name} must be a finite number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {value:g}.")
    return float(value)


def count(value: Any, name: str, least: int = 1) -> int:
    """A whole number. R users write 1e5, so whole floats pass."""
    if number(value, name, least) % 1:
        raise ValueError(f"{name} must be a whole number; got {value!r}.")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.{suggestion(value, options)}")
    return value


def rows_by_code(codes: Ints) -> list[Ints]:
    """The rows that have each of the codes 0, 1, 2, ..., in their own order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])


def as_times(times: Numbers) -> Floats:
    times = as_floats([times] if np.ndim(times) == 0 else times, "times")
    refuse_rows(~(times >= 0), "times is negative or missing", unit="position")
    return times
