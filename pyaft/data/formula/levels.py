"""The functions that make factors. Their parameters have R's names and positions."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints, choice, count, flag
from pyaft._utils.messages import listing, suggestion
from pyaft.data.formula.adapter import CONTRASTS
from pyaft.data.formula.limits import MOST_PIECES, check_size
from pyaft.data.formula.values import (
    Constant,
    State,
    Value,
    categorical,
    column,
    constants,
    exact,
    is_null,
    is_ordered,
    match_levels,
    numbers,
    rounded_like,
)
from pyaft.data.formula.words import Words
from pyaft.data.tables.factors import as_factor, label

CUT_MARGIN = 0.001  # of the range, by which R widens the outer intervals
LABEL_DIGITS, ALL_DIGITS = 6, 17


def factor(
    state: State,
    words: Words,
    x: Value,
    levels: Value = None,
    labels: Value = None,
    exclude: Value = None,
    ordered: bool | None = None,
) -> pd.Series:
    """Values outside the given `levels` become missing, as in R."""
    found = as_factor(column(x)).compact()
    ordered = is_ordered(x) if ordered is None else flag(ordered, "ordered")
    excluded = constants(exclude, "exclude")
    if None not in excluded and x.isna().any():
        raise ValueError("a missing value cannot be a level. Add NA to exclude, or fill the gaps with a word")
    if levels is None and is_null(labels) and exclude is None:
        return categorical(found.codes, found.levels, ordered)
    if levels is None:
        levels = state.setdefault("levels", found.levels)
        codes = found.recode(levels, f"Column {x.name!r}")
    else:
        levels = constants(levels, "levels")
        codes = words.find(x, levels, others_are_false=False)
    dropped = (match_levels(x, levels, excluded) >= 0).tolist()
    kept = [k for k, level in enumerate(levels) if not pd.isna(level) and not dropped[k]]
    places = np.full(len(levels) + 1, -1)
    places[kept] = np.arange(len(kept))
    names: list[Constant] = [levels[k] for k in kept] if is_null(labels) else constants(labels, "labels")
    if len(names) == 1 < len(kept):
        names = [f"{label(names[0])}{k + 1}" for k in range(len(kept))]
    return _labelled(places[codes], names, len(kept), ordered)


def _labelled(codes: Ints, names: Sequence[Constant], size: int, ordered: bool) -> pd.Series:
    """Levels that share a name are merged."""
    if len(names) != size:
        raise ValueError(f"there are {len(names)} labels for {size} levels")
    position = {name: k for k, name in enumerate(dict.fromkeys(name for name in names if not pd.isna(name)))}
    places = np.array([-1 if pd.isna(name) else position[name] for name in names] + [-1])
    return categorical(places[codes], list(position), ordered)


def as_a_factor(
    state: State, words: Words, x: Value, levels: Value = None, labels: Value = None, contr: Value = None
) -> pd.Series:
    """`as.factor`, which keeps unused levels, and `C`, whose second argument may also name its contrasts."""
    if isinstance(levels, str) and contr is None:
        if labels is not None and not isinstance(labels, list):
            raise ValueError("R's third argument, the number of contrasts to keep, is not offered")
        levels, contr = None, levels
    if contr is not None and choice(contr, "The contrasts", [*CONTRASTS, "contr.treatment"]) in CONTRASTS:
        state["contrasts"] = contr
    if levels is None and labels is None:
        found = as_factor(column(x))
        return categorical(found.codes, found.levels, is_ordered(x))
    if levels is not None and not isinstance(levels, list):
        raise ValueError(
            "the contrasts may be contr.sum, contr.poly or contr.helmert. To choose the reference, use relevel()"
        )
    return factor(state, words, x, levels, labels)


def relevel(state: State, x: Value, ref: Value) -> pd.Series:
    """As in R, text names a level, and a number is a position counted from 1."""
    found = as_factor(column(x))
    if state:  # new data are coded by the training levels, whatever their order here
        return categorical(found.codes, found.levels)
    labels = [label(level) for level in found.levels]
    if isinstance(ref, str):
        places = np.flatnonzero(match_levels(x, found.levels, [ref]) == 0).tolist()
    else:
        places = [int(ref) - 1] if isinstance(ref, int | float) and 1 <= ref <= len(labels) else []
    if not places:
        raise ValueError(f"ref={ref!r} is not among the levels {listing(labels, 8)}.{suggestion(ref, labels)}")
    state["ref"] = labels[places[0]]
    levels = sorted(found.levels, key=lambda level: label(level) != state["ref"])
    return categorical(found.recode(levels, f"Column {x.name!r}"), levels)


def cut(
    state: State,
    x: Value,
    breaks: Value,
    labels: Value = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = LABEL_DIGITS,
    ordered_result: bool = False,
) -> pd.Series:
    values, right = exact(column(x)), flag(right, "right")
    if "breaks" not in state:
        state["breaks"] = _breaks(values, constants(breaks, "breaks")).tolist()
    edges = rounded_like(x, state["breaks"])
    codes = np.searchsorted(edges, values, "left" if right else "right") - 1
    if flag(include_lowest, "include.lowest"):
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes >= len(edges) - 1] = -1
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1))
    if is_null(labels):
        labels = _intervals(state["breaks"], right, count(dig_lab, "dig.lab"))
    return _labelled(codes, constants(labels, "labels"), len(edges) - 1, flag(ordered_result, "ordered_result"))


def _breaks(values: Floats, given: list[Constant]) -> Floats:
    """The sorted breaks. A single number asks for that many equal intervals."""
    if len(given) != 1:
        edges = numbers(given)
        if np.sum(~np.isnan(edges)) < 2:
            raise ValueError("it needs at least two breaks")
        return np.sort(edges[~np.isnan(edges)])
    pieces = count(given[0], "The number of intervals", 2)
    check_size(pieces, MOST_PIECES, "intervals in cut()", "Ask for fewer.")
    finite = values[np.isfinite(values)]
    if len(np.unique(finite)) < 2:
        raise ValueError("the column has no range to divide; give the breaks themselves")
    edges = np.linspace(finite.min(), finite.max(), pieces + 1)
    edges[[0, -1]] += np.array([-1, 1]) * CUT_MARGIN * np.ptp(finite)
    return edges


def _intervals(edges: list[float], right: bool, least_digits: int) -> list[str]:
    for digits in range(min(least_digits, ALL_DIGITS), ALL_DIGITS + 1):
        ends = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(ends)) == len(set(edges)):
            break
    return [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]


def first_cut(x: Value, breaks: Value, labels: Value = None, right: bool = True, include_lowest: bool = False) -> Value:
    """`cut` as pyaft 0.1.0 read its arguments, for the fits that it saved."""
    return cut({}, x, breaks, labels or None, include_lowest, right)


FACTORS: dict[str, Callable[..., Value]] = {
    "factor": factor,
    "as.factor": as_a_factor,
    "C": as_a_factor,
    "relevel": relevel,
    "cut": cut,
}
