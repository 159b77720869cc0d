"""The operators and the stateless functions that a formula may use, with R's rules for missing values.

A value is a constant, a list of constants, a Series, or a matrix from a basis. A logical is a Series of pandas's
nullable booleans.
"""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import as_floats
from pyaft.data.factors import as_factor, label
from pyaft.data.messages import listing, suggestion

ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.true_divide,
    "^": np.float_power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


def is_text(value: Any) -> bool:
    if isinstance(value, pd.Series):
        if isinstance(value.dtype, pd.CategoricalDtype):
            return True
        return pd.api.types.infer_dtype(value) in ("string", "mixed", "mixed-integer", "bytes")
    return isinstance(value, str)


def numbers(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return pd.Series(as_floats(value, f"Column {value.name!r}"))
    return np.nan if value is None else np.asarray(value, float) if isinstance(value, list) else value


def logical(value: Any) -> Any:
    if not isinstance(value, pd.Series):
        return pd.NA if value is None else bool(value)
    values = numbers(value)
    return (values != 0).astype("boolean").mask(values.isna())


def binary(symbol: str, left: Any, right: Any) -> Any:
    if symbol in ARITHMETIC:
        if symbol == "-" and all(isinstance(side, pd.Series) and side.dtype.kind == "M" for side in (left, right)):
            return left - right
        return ARITHMETIC[symbol](numbers(left), numbers(right))
    if symbol in COMPARISONS:
        return _compare(COMPARISONS[symbol], left, right)
    if symbol == "%in%":
        wanted = {label(level) for level in (right if isinstance(right, list) else [right])}
        found = as_factor(left)
        return pd.Series(
            np.array([label(level) in wanted for level in found.levels] + [False])[found.codes], dtype="boolean"
        )
    if symbol == ":":
        return list(range(int(left), int(right) + 1) if left <= right else range(int(left), int(right) - 1, -1))
    return logical(left) & logical(right) if symbol == "&" else logical(left) | logical(right)


def _compare(test: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    gaps = pd.isna(left) | pd.isna(right)
    if not (is_text(left) or is_text(right)):
        result = test(numbers(left), numbers(right))
    elif test in (operator.eq, operator.ne):
        result = test(
            *(side.astype(object).map(label) if isinstance(side, pd.Series) else label(side) for side in (left, right))
        )
    elif any(getattr(getattr(side, "dtype", None), "ordered", False) for side in (left, right)):
        result = test(left, right)
    else:  # R would compare the text alphabetically, which is never what was meant
        result = test(*(float(side) if isinstance(side, str) else numbers(side) for side in (left, right)))
    return result.astype("boolean").mask(gaps) if isinstance(result, pd.Series) else bool(result)


def _categorical(codes: Any, levels: list[Any]) -> pd.Series:
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object)))


def factor(state: dict[str, Any], x: pd.Series, levels: Any = None, labels: Any = None) -> pd.Series:
    """Values outside the given `levels` become missing, as in R."""
    found = as_factor(x)
    if levels is None and labels is None:
        return _categorical(found.codes, found.levels)
    if levels is None:
        levels = state.setdefault("levels", found.compact().levels)
        found.recode(levels, str(x.name))
    if labels is not None and len(labels) != len(levels):
        raise ValueError(f"there are {len(labels)} labels for {len(levels)} levels")
    names = list(dict.fromkeys(levels if labels is None else labels))
    position = {label(level): names.index(name) for level, name in zip(levels, levels if labels is None else labels)}
    return _categorical(np.array([position.get(label(level), -1) for level in found.levels] + [-1])[found.codes], names)


def relevel(state: dict[str, Any], x: pd.Series, ref: Any) -> pd.Series:
    """As in R, text names a level, and a number is a position counted from 1."""
    found = as_factor(x)
    if state:  # new data are coded by the training levels, whatever their order here
        return _categorical(found.codes, found.levels)
    labels = [label(level) for level in found.levels]
    if not isinstance(ref, str) and 1 <= ref <= len(labels):
        ref = labels[int(ref) - 1]
    if not isinstance(ref, str) or ref not in labels:
        raise ValueError(f"ref={ref!r} is not among the levels {listing(labels, 8)}.{suggestion(ref, labels)}")
    state["ref"] = ref
    return factor({}, x, sorted(found.levels, key=lambda level: label(level) != ref))


def cut(x: pd.Series, breaks: Any, labels: Any = None, right: bool = True, include_lowest: bool = False) -> pd.Series:
    if not isinstance(breaks, list):
        raise ValueError("give the breaks themselves, as in cut(age, c(0, 60, Inf))")
    values, edges = numbers(x).to_numpy(), sorted(breaks)
    codes = np.searchsorted(edges, values, "left" if right else "right") - 1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes >= len(edges) - 1] = -1
    shape = "({:g},{:g}]" if right else "[{:g},{:g})"
    return _categorical(codes, labels or [shape.format(*pair) for pair in pairwise(edges)])


def ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    test = logical(test)
    options = [np.asarray(side, object) if is_text(yes) or is_text(no) else numbers(side) for side in (yes, no)]
    return pd.Series(np.where(test.fillna(False).to_numpy(bool), *options)).mask(test.isna())


def as_numeric(x: Any) -> Any:
    """Text that is not a number becomes missing, as in R."""
    if isinstance(getattr(x, "dtype", None), pd.CategoricalDtype):
        raise ValueError("a factor has no numbers of its own; make a numeric column in the data instead")
    return numbers(pd.to_numeric(x, errors="coerce") if is_text(x) else x)


def _elementwise(function: Callable[..., Any], arity: int = 1) -> Callable[..., Any]:
    def apply(*values: Any) -> Any:
        if len(values) != arity:
            raise ValueError(f"it takes {arity} argument(s)")
        return function(*map(numbers, values))

    return apply


STATEFUL: dict[str, Callable[..., Any]] = {"factor": factor, "as.factor": factor, "C": factor, "relevel": relevel}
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
FUNCTIONS: dict[str, Any] = {
    **{name: _elementwise(getattr(np, ufunc)) for name, ufunc in UFUNCS.items()},
    "I": lambda x: x,
    "c": lambda *values: [cell for value in values for cell in (value if isinstance(value, list) else [value])],
    "log": lambda x, base=np.e: np.log(numbers(x)) / np.log(base),
    "round": lambda x, digits=0: np.round(numbers(x), int(digits)),
    "power": _elementwise(np.float_power, 2),
    "maximum": _elementwise(np.maximum, 2),
    "minimum": _elementwise(np.minimum, 2),
    "pmax": lambda *values: reduce(np.maximum, map(numbers, values)),
    "pmin": lambda *values: reduce(np.minimum, map(numbers, values)),
    "as.numeric": as_numeric,
    "as.integer": lambda x: np.trunc(as_numeric(x)),
    "as.logical": logical,
    "is.na": lambda x: x.isna().astype("boolean"),
    "ifelse": ifelse,
    "where": ifelse,
    "cut": cut,
}
