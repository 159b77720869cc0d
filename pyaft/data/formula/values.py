"""What an expression can evaluate to, and the conversions between those kinds, with R's rules for missing values.

A value is a constant (None is NA), a list of constants (the empty one is NULL), a column, or a matrix from a basis.
A logical column is a Series of pandas's nullable booleans.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyaft._utils.arrays import Floats, Ints, as_floats
from pyaft._utils.text import decoded
from pyaft.data.tables.factors import Level, label

Constant: TypeAlias = Level | None
Value: TypeAlias = Any  # any of the kinds above: as in R, only evaluation tells which
State: TypeAlias = dict[str, Any]  # what one call learned in training, as builtins


def is_text(value: Value) -> bool:
    if isinstance(value, pd.Series):
        if isinstance(value.dtype, pd.CategoricalDtype):
            return True
        return pd.api.types.infer_dtype(value) in ("string", "mixed", "mixed-integer")
    return isinstance(value, str)


def is_logical(value: Value) -> bool:
    return pd.api.types.infer_dtype(value) == "boolean" if isinstance(value, pd.Series) else isinstance(value, bool)


def is_categorical(value: Value) -> bool:
    return isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype)


def is_ordered(value: Value) -> bool:
    return is_categorical(value) and bool(value.dtype.ordered)


def is_null(value: Value) -> bool:
    """Whether an optional argument was left out."""
    return value is None or (isinstance(value, list) and not value)


def column(value: Value, name: str = "its first argument") -> pd.Series:
    if not isinstance(value, pd.Series):
        raise ValueError(f"{name} must be a single column")
    return value


def constants(value: Value, name: str) -> list[Constant]:
    if isinstance(value, pd.Series | np.ndarray):
        raise ValueError(f"{name} must be constants, as in c(1, 2), not a column")
    return value if isinstance(value, list) else [value]


def precision(values: pd.Series) -> np.dtype:
    """The float type that a column's numbers were rounded to."""
    dtype = values.dtype.categories.dtype if is_categorical(values) else values.dtype
    dtype = getattr(dtype, "numpy_dtype", dtype)
    return dtype if isinstance(dtype, np.dtype) and dtype.kind == "f" else np.dtype(float)


def rounded_like(values: pd.Series, given: Value) -> Floats:
    """Constants as the column would hold them. As in pandas, 0.1 then equals a float32 column's 0.1."""
    return np.asarray(given, float).astype(precision(values)).astype(float)


def as_timestamps(dates: pd.Series) -> pd.Series:
    """One type for dates of every kind, so that any two columns subtract and compare."""
    is_numpys = dates.dtype.kind == "M" and not isinstance(dates.dtype, pd.ArrowDtype)
    return dates if is_numpys else pd.to_datetime(dates.astype(object).where(dates.notna(), None))


def exact(values: pd.Series) -> Floats:
    return as_floats(values, f"Column {values.name!r}")


def numbers(value: Value) -> Value:
    """As floats. A float32 becomes the decimal that it prints as, so that 10 × 0.1 is 1, as in R and pandas."""
    if isinstance(value, pd.Series):
        floats = exact(value)
        if precision(value) == np.float32:
            distinct, places = np.unique(floats.astype(np.float32), return_inverse=True)
            floats = distinct.astype(str).astype(float)[places]
        return pd.Series(floats)
    try:
        return np.asarray(value, float)[()]
    except ValueError:
        raise ValueError(f"{value!r} is not a number") from None


def logical(value: Value) -> Value:
    if isinstance(value, pd.Series) and isinstance(value.dtype, pd.BooleanDtype):
        return value.rename(None)
    values = numbers(value)
    if isinstance(values, pd.Series):
        return truths(values != 0, values.isna())
    if np.size(values) != 1:
        raise ValueError("a condition must be a single column")
    return pd.NA if np.isnan(values) else bool(values)


def truths(values: ArrayLike, missing: ArrayLike) -> pd.Series:
    return pd.Series(pd.arrays.BooleanArray(np.asarray(values, bool), np.asarray(missing, bool)))


def plain(value: Value) -> Value:
    """NumPy's scalars and vectors as constants."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim < 2):
        value = value.tolist()
    if isinstance(value, list) and len(value) == 1:
        return value[0]
    return None if value is pd.NA else decoded(value)


def check_lengths(*values: Value) -> None:
    """R would repeat a short list down a column, so that a row's value depended on its position."""
    sizes = {len(value) for value in values if isinstance(value, list | pd.Series | np.ndarray)}
    if len(sizes) > 1:
        raise ValueError(
            f"a list of {min(sizes)} values cannot be paired with {max(sizes)}. To test for any of them, use %in%"
        )


def categorical(codes: Ints, levels: Sequence[Constant], ordered: bool = False) -> pd.Series:
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object), ordered))


def match_levels(values: pd.Series, levels: Sequence[Level], wanted: Sequence[Constant]) -> Ints:
    """R's match(): the position in `wanted` of each of a column's `levels`, or −1.

    Numbers and booleans match by value. Beside text, they match by how they are written.
    """
    by_word: dict[str, int] = {}
    by_spelling: dict[str, int] = {}
    by_number: dict[float, int] = {}
    for place, constant in enumerate(wanted):
        if isinstance(constant, str):
            by_word.setdefault(constant, place)
        elif constant is not None:
            by_number.setdefault(float(rounded_like(values, constant)), place)
            for spelling in _spellings(constant):
                by_spelling.setdefault(spelling, place)

    def find(level: Level) -> int:
        if isinstance(level, str):
            return by_word.get(level, by_spelling.get(level, -1))
        as_word = max(by_word.get(spelling, -1) for spelling in _spellings(level))
        return by_number.get(level, as_word)

    return np.array([find(level) for level in levels], np.intp)


def _spellings(number: float) -> list[str]:
    return [str(number), str(number).upper()] if isinstance(number, bool) else [label(number)]
