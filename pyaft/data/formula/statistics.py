"""R's summaries of a column. Each is computed on the training data, and is a constant from then on."""

from collections.abc import Callable

import numpy as np

from pyaft._utils.arrays import Floats, flag, number
from pyaft.data.formula.values import State, Value, constants, numbers

QUARTILES = (0, 0.25, 0.5, 0.75, 1)


def _learned(state: State, summary: Callable[[Floats], Value], values: tuple[Value, ...], na_rm: bool) -> Value:
    """Gaps are left out unless the formula says otherwise, as R's NA would leave no row to fit."""
    if "value" not in state:
        cells = np.concatenate([np.zeros(0), *(np.ravel(numbers(value)) for value in values)])
        if not flag(na_rm, "na.rm") and np.isnan(cells).any():
            raise ValueError("there are missing values, so na.rm must be TRUE")
        cells = cells[~np.isnan(cells)]
        if not len(cells):
            raise ValueError("there are no values")
        state["value"] = np.asarray(summary(cells), float).tolist()
    return state["value"]


def mean(state: State, x: Value, trim: float = 0, na_rm: bool = True) -> Value:
    def trimmed(cells: Floats) -> float:
        share = 0 if trim is True else number(trim, "trim", 0)  # mean(x, TRUE) can only mean na.rm
        if share >= 0.5:
            return float(np.median(cells))
        each_end = int(len(cells) * share)
        return float(np.mean(np.sort(cells)[each_end:-each_end] if each_end else cells))

    return _learned(state, trimmed, (x,), na_rm)


def median(state: State, x: Value, na_rm: bool = True) -> Value:
    return _learned(state, np.median, (x,), na_rm)


def sd(state: State, x: Value, na_rm: bool = True) -> Value:
    def deviation(cells: Floats) -> float:
        if len(cells) < 2:
            raise ValueError("it needs at least two values")
        return float(np.std(cells, ddof=1))

    return _learned(state, deviation, (x,), na_rm)


def smallest(state: State, *values: Value, na_rm: bool = True) -> Value:
    return _learned(state, np.min, values, na_rm)


def largest(state: State, *values: Value, na_rm: bool = True) -> Value:
    return _learned(state, np.max, values, na_rm)


def quantile(state: State, x: Value, probs: Value = None, na_rm: bool = True) -> Value:
    shares = QUARTILES if probs is None else [number(share, "probs", 0, 1) for share in constants(probs, "probs")]
    return _learned(state, lambda cells: np.quantile(cells, shares), (x,), na_rm)


STATISTICS: dict[str, Callable[..., Value]] = {
    "mean": mean,
    "median": median,
    "sd": sd,
    "min": smallest,
    "max": largest,
    "quantile": quantile,
}
