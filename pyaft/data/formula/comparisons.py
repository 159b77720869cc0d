"""Comparisons and %in%. Each remembers how it read its columns in training, and reads new data the same way."""

import operator
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, holds_dates
from pyaft._utils.messages import listing, suggestion, warn
from pyaft.data.formula.values import (
    State,
    Value,
    as_timestamps,
    check_lengths,
    column,
    constants,
    exact,
    is_ordered,
    is_text,
    match_levels,
    numbers,
    rounded_like,
    truths,
)
from pyaft.data.formula.words import Words
from pyaft.data.tables.factors import Level, as_factor, bare, label

Test = Callable[[Value, Value], Value]
COMPARISONS: dict[str, Test] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
MIRRORED = {"==": "==", "!=": "!=", "<": ">", ">": "<", "<=": ">=", ">=": "<="}
DAY_OR_MONTH = re.compile(r"\s*0?([1-9]|1[012])[-/.](?!0?\1\D)(0?[1-9]|1[012])[-/.]\d")


def within(state: State, words: Words, left: Value, right: Value) -> pd.Series:
    """As in R, a missing value is in the list only if NA is."""
    values, wanted = column(left, "the left side of %in%"), constants(right, "the right side of %in%")
    if state.setdefault(
        "text", is_text(values) or values.dtype.kind == "M" or any(isinstance(cell, str) for cell in wanted)
    ):
        found = words.find(values, wanted) >= 0
    else:
        found = np.isin(exact(values), rounded_like(values, wanted))
    return pd.Series(np.where(values.isna(), None in wanted, found), dtype="boolean")


def compare(state: State, words: Words, symbol: str, left: Value, right: Value) -> Value:
    check_lengths(left, right)
    if not isinstance(left, pd.Series):
        symbol, left, right = MIRRORED[symbol], right, left
    test, equality = COMPARISONS[symbol], symbol in ("==", "!=")
    if any(isinstance(side, list | np.ndarray) for side in (left, right)):
        raise ValueError("each side must be a single column or a single value. To test for any of several, use %in%")
    if not isinstance(left, pd.Series):
        if left is None or right is None:
            return None
        return test(label(left), label(right)) if equality and is_text(left) else test(numbers(left), numbers(right))
    if not state:
        state["text"] = is_text(left) or is_text(right)
        ordered = [side for side in (left, right) if is_ordered(side)]
        if ordered and not equality:
            state["order"] = as_factor(ordered[0]).levels
    if "order" in state:
        result = test(*_ranks(state["order"], left, right))
    elif holds_dates(left) or holds_dates(right):
        result = test(_as_dates(left), _as_dates(right))
    elif state["text"] and equality:
        result = test(_same_text(words, left, right), True)
    else:
        result = test(*_as_numbers(left, right))
    return truths(result, np.asarray(left.isna()) | np.asarray(pd.isna(right)))


def _as_dates(value: Value) -> Value:
    """pandas would read a number as nanoseconds since 1970, so that every date came after 2010."""
    cells = value if isinstance(value, pd.Series) else pd.Series([value])
    known = cells.dropna()
    if len(known) and (known.dtype.kind in "biuf" or isinstance(value, int)):
        raise ValueError('a date cannot be compared with a number. Write the date as text, such as "2010-01-01"')
    if holds_dates(value):
        return as_timestamps(value)
    if len(known) and DAY_OR_MONTH.match(first := str(known.iloc[0])):
        warn(f'The date {first!r} was read with the month first. To leave no doubt, write dates as "2010-12-31".')
    return pd.to_datetime(value)


def _as_numbers(left: pd.Series, right: Value) -> tuple[Value, Value]:
    """R would order text alphabetically, which is never what was meant."""
    if isinstance(right, pd.Series):
        return numbers(left), numbers(right)
    if isinstance(right, str) and np.isnan(pd.to_numeric(right, errors="coerce")):
        raise ValueError(
            f"column {left.name!r} has no order in which to place {right!r}. List the levels with %in%, or make it "
            "an ordered Categorical"
        )
    return exact(left), rounded_like(left, right)


def _same_text(words: Words, left: pd.Series, right: Value) -> Value:
    if not isinstance(right, pd.Series):
        return words.find(left, [right]) >= 0
    ours, theirs = (side.astype(object).map(label) for side in (left, right))
    pairs = set(zip(ours[left.notna() & right.notna()], theirs[left.notna() & right.notna()]))
    twins = sorted((one, other) for one, other in pairs if one != other and bare(one) == bare(other))
    if twins:
        warn(
            f"Columns {left.name!r} and {right.name!r} have {twins[0][0]!r} beside {twins[0][1]!r}, which count as "
            "different. To merge them, use .str.strip().str.lower()."
        )
    return ours == theirs


def _ranks(order: list[Level], left: pd.Series, right: Value) -> tuple[Floats, Floats]:
    """Positions in the training order. New data may add levels to it, if they keep the others in that order."""
    trained = [label(level) for level in order]
    if is_ordered(left):
        own = as_factor(left).levels
        if [label(level) for level in own if label(level) in trained] == trained:
            order = own

    def ranks(side: Value) -> Floats:
        if isinstance(side, pd.Series):
            return as_factor(side).recode(order, f"Column {side.name!r}").astype(float)
        places = np.flatnonzero(match_levels(left, order, [side]) == 0)
        if not len(places):
            raise ValueError(f"{side!r} is not among the levels {listing(order, 8)}.{suggestion(side, trained)}")
        return places[:1].astype(float)

    return ranks(left), ranks(right)
