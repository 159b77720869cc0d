"""Arithmetic, logic, and the functions that work row by row. Their parameters have R's names and positions."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import pandas as pd

from pyaft._utils.arrays import flag, holds_dates, number
from pyaft._utils.messages import listing, warn
from pyaft.data.formula.limits import MOST_CONSTANTS, check_size
from pyaft.data.formula.values import (
    Constant,
    Value,
    as_timestamps,
    check_lengths,
    column,
    constants,
    is_categorical,
    is_logical,
    is_text,
    logical,
    numbers,
)
from pyaft.data.tables.factors import as_factor, gap_words, label

ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.true_divide,
    "^": np.float_power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
TRUTH_WORDS = dict.fromkeys(["T", "TRUE", "True", "true"], 1) | dict.fromkeys(["F", "FALSE", "False", "false"], 0)
RANGE_FUZZ = 1e-10  # R's allowance for rounding at the end of a:b
WHOLE_FROM = 2.0**52  # a float this large has no fraction


def binary(symbol: str, left: Value, right: Value) -> Value:
    if symbol == ":":
        return _sequence(left, right)
    check_lengths(left, right)
    if symbol == "&":
        return logical(left) & logical(right)
    if symbol == "|":
        return logical(left) | logical(right)
    if symbol == "-" and holds_dates(left) and holds_dates(right):
        return as_timestamps(left) - as_timestamps(right)
    return _paired(ARITHMETIC[symbol], left, right)


def _paired(function: np.ufunc, left: Value, right: Value) -> Value:
    """A column goes with each column of a matrix."""
    check_lengths(left, right)
    left, right = numbers(left), numbers(right)
    if np.ndim(left) == 2 or np.ndim(right) == 2:
        return function(np.asarray(left).T, np.asarray(right).T).T
    return function(left, right)


def _sequence(first: Value, last: Value) -> list[Constant]:
    if np.ndim(first) or np.ndim(last):
        raise ValueError("inside a function, a:b counts from one number to another. For a product, write a * b")
    span = number(numbers(last), "The end") - number(numbers(first), "The start")
    _check_constants(abs(span) + 1)
    cells = float(first) + np.sign(span) * np.arange(int(abs(span) + RANGE_FUZZ) + 1)
    return [int(cell) if cell.is_integer() else cell for cell in cells.tolist()]


def _check_constants(size: float) -> None:
    check_size(size, MOST_CONSTANTS, "values in a list", "To test for a range, write x >= a & x <= b.")


def combine(*values: Value) -> list[Constant]:
    parts = [constants(value, "its arguments") for value in values]
    _check_constants(sum(map(len, parts)))
    return [cell for part in parts for cell in part]


def log(x: Value, base: Value = np.e) -> Value:
    """The usual bases have their own functions, which are exact at whole powers."""
    if np.ndim(base) == 0 and base in (2, 10):
        return np.log2(numbers(x)) if base == 2 else np.log10(numbers(x))
    return _paired(np.true_divide, np.log(numbers(x)), np.log(numbers(base)))


def round_(x: Value, digits: Value = 0) -> Value:
    """The nearer of the two candidates as floats, or the even one: 0.15 gives 0.1, where NumPy gives 0.2."""
    values = numbers(x)
    unit = np.float_power(10, np.floor(number(digits, "digits") + 0.5))
    size = np.abs(np.asarray(values))
    steps = np.floor(size * unit)
    below, above = steps / unit, np.ceil(size * unit) / unit
    down, up = size - below, above - size
    nearest = np.where((down < up) | ((down == up) & (steps % 2 == 0)), below, above)
    return np.sign(values) * np.where(steps < WHOLE_FROM, nearest, size)


def _parallel(keeping_gaps: np.ufunc, skipping_gaps: np.ufunc) -> Callable[..., Value]:
    def extreme(*values: Value, na_rm: bool = False) -> Value:
        if not values:
            raise ValueError("it needs at least one argument")
        function = skipping_gaps if flag(na_rm, "na.rm") else keeping_gaps
        return reduce(lambda left, right: _paired(function, left, right), values)

    return extreme


def ifelse(test: Value, yes: Value, no: Value) -> Value:
    check_lengths(test, yes, no)
    branches, test = (yes, no), logical(test)
    if any(np.ndim(branch) == 2 for branch in branches):
        raise ValueError("yes and no must each be a single column or value")
    if not isinstance(test, pd.Series):
        if test is pd.NA:
            return None
        return yes if test else no
    if any(map(is_categorical, branches)) and not any(is_text(side) and not is_categorical(side) for side in branches):
        warn(
            "ifelse() kept a factor's labels, where R would give their positions as numbers. "
            "To keep the labels without this warning, convert the column with .astype(object)."
        )
    convert = (lambda side: np.asarray(side, object)) if any(map(is_text, branches)) else numbers
    chosen = pd.Series(np.where(test.fillna(False).to_numpy(bool), convert(yes), convert(no))).mask(test.isna())
    return logical(chosen) if all(side is None or is_logical(side) for side in branches) else chosen


def as_numeric(x: Value) -> Value:
    """Text that is not a number becomes missing, as in R."""
    if is_categorical(x):
        raise ValueError("a factor has no numbers of its own; make a numeric column in the data instead")
    return numbers(pd.to_numeric(x, errors="coerce") if is_text(x) else x)


def as_logical(x: Value) -> Value:
    if isinstance(x, str):
        return logical(TRUTH_WORDS.get(x, x))
    return logical(x.astype(object).map(lambda cell: TRUTH_WORDS.get(cell, cell)) if is_text(x) else x)


def is_na(x: Value) -> pd.Series:
    if is_text(column(x)) and (gaps := gap_words([label(level) for level in as_factor(x).compact().levels])):
        warn(
            f"Column {x.name!r} has {listing(gaps)}, which is.na() counts as a known value. "
            f"If it means missing, read the table with na_values={gaps[:5]}."
        )
    return x.isna().astype("boolean")


def _of_one(function: np.ufunc) -> Callable[[Value], Value]:
    return lambda x: function(numbers(x))


def _of_two(function: np.ufunc) -> Callable[[Value, Value], Value]:
    return lambda x1, x2: _paired(function, x1, x2)


R_NAMES = {
    "ceiling": "ceil",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "asinh": "arcsinh",
    "atanh": "arctanh",
}
POWERS = ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "cbrt", "square")
OTHERS = ("abs", "sign", "floor", "trunc", "sin", "cos", "tan", "sinh", "cosh", "tanh")
UFUNCS = R_NAMES | {name: name for name in (*POWERS, *OTHERS, *R_NAMES.values())}
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _of_one(getattr(np, ufunc)) for name, ufunc in UFUNCS.items()},
    "I": lambda x: x,
    "c": combine,
    "log": log,
    "round": round_,
    "power": _of_two(np.float_power),
    "maximum": _of_two(np.maximum),
    "minimum": _of_two(np.minimum),
    "pmax": _parallel(np.maximum, np.fmax),
    "pmin": _parallel(np.minimum, np.fmin),
    "as.numeric": as_numeric,
    "as.integer": lambda x: np.trunc(as_numeric(x)),
    "as.logical": as_logical,
    "is.na": is_na,
    "ifelse": ifelse,
    "where": ifelse,
}
