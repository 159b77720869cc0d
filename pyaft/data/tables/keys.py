"""Puts a dict or a Series of one value for each column in the columns' order."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, as_floats, check_length
from pyaft._utils.messages import listing, refuse_rows, suggestion, warn
from pyaft.data.tables.labels import is_default

WAY_OUT = "Pass a list to go by order, or a dict to go by key."


def in_column_order(given: Mapping[object, object] | pd.Series, names: pd.Index, name: str) -> pd.Series:
    """Keys are column names. Integers that are not may be positions, or just the row numbers of a Series."""
    is_dict = isinstance(given, Mapping)
    values = pd.Series(dict(given)) if isinstance(given, Mapping) else given
    keys = values.index
    if keys.inferred_type != "integer":
        return by_name(values, names, name)
    named = as_text(keys).isin(as_text(names))
    are_names = named.all() and keys.is_unique and len(keys) == len(names)
    are_positions = keys.sort_values().equals(pd.RangeIndex(len(names)))
    if not is_dict and is_default(keys):
        if are_names and not as_text(keys).equals(as_text(names)):
            warn(f"{name} was read by position, but its index has the columns' names in another order. {WAY_OUT}")
        return values
    if are_names:
        if not is_dict and is_default(names):
            warn(f"{name} was put in the order of its integer index, as the columns have no names. {WAY_OUT}")
        return by_name(values, names, name)
    if is_dict and are_positions:
        return values.sort_index()
    if len(keys) != len(names) or (is_dict and not _count_from_one(keys)):
        return by_name(values, names, name) if is_dict else values
    if is_dict or are_positions or (named.any() and not is_default(names)):
        warn(
            f"{name} was read in the order given, as its keys ({listing(keys[~named], 3)}) are not column names. "
            "Pass a list to go by order, or use the columns' names as keys."
        )
    return values


def with_default(
    given: Mapping[Any, Any], names: pd.Index, name: str, default: float, columns_of: Callable[[Any, str], np.ndarray]
) -> pd.Series | list[Any]:
    """A value for each column, from a dict of some columns and terms. A column's own key comes before its term's."""
    keys, texts = pd.Index(list(given), tupleize_cols=False), as_text(names)
    if len(keys) == len(names) and (set(given) == set(range(len(names))) or _count_from_one(keys)):
        return in_column_order(given, names, name)
    by_position = not any(text.isdecimal() for text in texts)
    values, owners = [default] * len(names), dict[tuple[int, bool], Any]()
    for key, own in sorted(zip(given, texts.get_indexer(as_text(keys))), key=lambda pair: pair[1] >= 0):
        for column in [own] if own >= 0 else columns_of(key if by_position else str(key), name):
            if (earlier := owners.setdefault((column, own >= 0), key)) is not key:
                raise ValueError(f"{name} names the column {texts[column]!r} twice, as {earlier!r} and {key!r}.")
            values[column] = given[key]
    return values


def _count_from_one(keys: pd.Index) -> bool:
    """As R's positions do."""
    return keys.tolist() == list(range(1, len(keys) + 1))


def by_name(values: pd.Series, names: pd.Index, name: str, noun: str = "column") -> pd.Series:
    """`values` in the order of `names`, which its index must match exactly. 7 and "7" are one name."""
    keys, wanted = values.index, names
    if not keys.isin(wanted).all():
        keys, wanted = as_text(keys), as_text(wanted)
    if unknown := values.index[~keys.isin(wanted)].tolist():
        raise ValueError(f"{name} names {unknown[0]!r}, which is not a {noun}.{suggestion(unknown[0], names)}")
    if lacking := names[~wanted.isin(keys)].tolist():
        raise ValueError(f"{name} has no value for {noun} {lacking[0]!r}.")
    if repeated := values.index[keys.duplicated()].tolist():
        raise ValueError(f"{name} names {repeated[0]!r} twice.")
    return values.iloc[keys.get_indexer(wanted)].set_axis(names)


def as_text(labels: pd.Index) -> pd.Index:
    return pd.Index([str(label) for label in labels.tolist()], dtype=object)


def per_column(values: Any, names: pd.Index, name: str, lowest: float = -np.inf, finite: bool = True) -> Floats:
    """One number for each column, from a vector, a single number, or a dict or Series with every column."""
    if isinstance(values, Mapping | pd.Series):
        values = in_column_order(values, names, name)
    vector = np.full(len(names), float(values)) if np.ndim(values) == 0 else as_floats(values, name)
    check_length(vector, len(names), name, "columns")
    refuse_rows(np.isnan(vector), f"{name} is missing (NaN)", unit="position")
    refuse_rows(vector < lowest, f"{name} is negative", "It must be non-negative.", unit="position")
    refuse_rows(finite & np.isinf(vector), f"{name} is infinite", unit="position")
    return vector
