"""Pairs the rows of several inputs by their pandas labels."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.messages import listing, warn
from pyaft.data.tables.ids import (
    are_pairs,
    as_meant,
    ids_beside,
    is_text,
    level_beside,
    may_be_row_numbers,
    rows_by_id,
    says_nothing,
)

NUMBER_KINDS = ("integer", "floating", "mixed-integer-float")
BY_POSITION = "paired by position. Put them in one order with .loc[], or pass .to_numpy() if the positions are right."


def labels_of(values: object) -> pd.Index | None:
    """The row labels of a Series, a DataFrame, a Surv or an AnnData."""
    index = values.obs_names if hasattr(type(values), "obs_names") else getattr(values, "index", None)  # type: ignore[attr-defined]
    return index if isinstance(index, pd.Index) else None


def pairs_of(values: object) -> pd.Index | None:
    """The samples' FIDs and IIDs, from genotypes or from an index that has those levels."""
    own = values.pairs if hasattr(type(values), "matches_by_id") else None  # type: ignore[attr-defined]
    return next(filter(are_pairs, (own, labels_of(values))), None)


def ids_to_match(one: object, other: object, labels: pd.Index, wanted: pd.Index) -> tuple[pd.Index, pd.Index]:
    """The FIDs and IIDs of two inputs, if both have them. Otherwise their given labels."""
    ours, theirs = pairs_of(one), pairs_of(other)
    return (labels, wanted) if ours is None or theirs is None or labels is wanted else (ours, theirs)


def _all_labels(inputs: Mapping[str, Any]) -> dict[str, pd.Index]:
    found = {name: labels for name, values in inputs.items() if (labels := labels_of(values)) is not None}
    return dict(zip(found, as_meant(list(found.values()))))


def shared_labels(aligned: Iterable[object]) -> pd.Index | None:
    """The labels to remember for inputs that are in one order: the first that say more than a position."""
    found = [labels for labels in map(labels_of, aligned) if labels is not None]
    return next((labels for labels in found if not is_default(labels)), found[0] if found else None)


def kept_positions(kept: int, dropped: np.ndarray) -> pd.Index:
    """Where so many `kept` rows stood, before those at the positions `dropped` were taken out."""
    return pd.RangeIndex(kept + len(dropped)).delete(dropped)


def is_default(labels: pd.Index) -> bool:
    """Whether these are 0, 1, 2, ..., which pandas gives to rows that have no labels."""
    return are_numbers(labels) and labels.equals(pd.RangeIndex(len(labels)))


def are_numbers(labels: pd.Index) -> bool:
    if isinstance(labels, pd.MultiIndex):
        return all(are_numbers(level) for level in labels.levels)
    if isinstance(labels, pd.CategoricalIndex):
        return are_numbers(labels.categories)
    return labels.inferred_type in NUMBER_KINDS


def identify_rows(labels: pd.Index) -> bool:
    """Numbers may be subjects, but may as well be row numbers left over from a sort."""
    return labels.is_unique and not are_numbers(labels)


def align(inputs: Mapping[str, Any], any_order: Collection[str] = ()) -> dict[str, Any]:
    """The inputs, by name, each in the order of the first one whose labels it shares.

    Labels that disagree but cannot be matched get a warning, and their rows stay where they are. So does an input
    without labels beside one that was moved, unless it is named in `any_order`. A wide table leads all the others.
    """
    aligned = dict(inputs)
    leaders: dict[str, pd.Index] = {}
    moved: list[tuple[str, str]] = []
    by_position: list[str] = []
    found = _all_labels(inputs)
    sampled = next((name for name in found if _is_wide(inputs[name]) and not says_nothing(found[name])), None)
    if sampled is not None:
        leaders[sampled] = found[sampled]
    for name, values in inputs.items():
        labels = found.get(name)
        if labels is None:
            if hasattr(values, "__len__") and not isinstance(values, str):
                by_position.append(name)
            continue
        if sampled is not None:
            ids = ids_to_match(values, inputs[sampled], labels, leaders[sampled])
            if (order := rows_by_id(*ids, name, sampled)) is not None:
                aligned[name] = values.take(order)
                moved.append((name, sampled))
            elif not labels.equals(leaders[sampled]) and says_nothing(labels):
                by_position.append(name)
            continue
        leader = next((other for other in leaders if _related(labels, leaders[other])), None)
        if leader is None:
            leaders[name] = labels
        elif (order := _order(labels, leaders[leader], name, leader)) is not None:
            aligned[name] = values.take(order)
            moved.append((name, leader))
    if moved:
        name, leader = moved[0]
        unmatched = [other for other in (*by_position, *leaders) if other != leader and other not in any_order]
        if unmatched:
            warn(
                f"The rows of {name} were matched to those of {leader} by label. Without those labels, "
                f"{' and '.join(unmatched)} had to be taken in the order of {leader}. Put all in one order."
            )
    return aligned


def in_own_order(inputs: Mapping[str, Any]) -> None:
    """For inputs that are paired by position, whatever their labels: warn of those that the labels would move."""
    found = _all_labels(inputs)
    leader = next(iter(found), "")
    for name, labels in found.items():
        if _related(labels, found[leader]) and _order(labels, found[leader], name, leader) is not None:
            warn(f"{leader} and {name} have the same row labels in different orders, and were {BY_POSITION}")


def _is_wide(values: object) -> bool:
    """Whether it is a wide table or an AnnData, whose samples' ids all other inputs must have."""
    return hasattr(type(values), "matches_by_id") or hasattr(type(values), "obs_names")


def _comparable(labels: pd.Index, other: pd.Index) -> pd.Index:
    """`labels` in the form of `other`: the subject 1001 may be text, or one level of a MultiIndex."""
    if is_text(labels) != is_text(other) and not may_be_row_numbers(labels) and not may_be_row_numbers(other):
        return ids_beside(labels, other)
    if isinstance(labels, pd.MultiIndex) and other.name is not None and labels.names.count(other.name) == 1:
        return labels.get_level_values(other.name)
    if isinstance(labels, pd.MultiIndex) and other.nlevels == 1 and not are_numbers(other):
        return level if (level := level_beside(labels, other)).isin(other).any() else labels
    if isinstance(labels, pd.MultiIndex) and None not in labels.names and set(labels.names) == set(other.names):
        return labels.reorder_levels(sorted(labels.names, key=str))
    if is_text(labels) and other.inferred_type == "integer" and str(labels[0]).isdecimal():
        return pd.Index(pd.to_numeric(labels.to_numpy(object), errors="coerce"))
    return labels


def _related(labels: pd.Index, other: pd.Index) -> bool:
    if len(labels) != len(other):
        return False
    if labels.equals(other):
        return True
    labels, other = _comparable(labels, other), _comparable(other, labels)
    if labels.nlevels != other.nlevels:
        return False
    if is_default(labels) or is_default(other):  # row numbers overlap any other numbers by chance
        return bool(labels.isin(other).all() and other.isin(labels).all())
    return bool(labels.isin(other).any())


def _order(labels: pd.Index, wanted: pd.Index, name: str, leader: str) -> np.ndarray | None:
    """The positions that put `labels` in the `wanted` order, or None if the rows are to stay."""
    if labels.equals(wanted):
        return None
    labels, wanted = _comparable(labels, wanted), _comparable(wanted, labels)
    if labels.equals(wanted):
        return None
    strays = [*labels[~labels.isin(wanted)], *wanted[~wanted.isin(labels)]]
    if strays:
        problem = f"share only some of their row labels (one lacks {listing(strays, 3)})"
    elif identify_rows(labels):
        return labels.get_indexer(wanted)
    else:
        problem = f"have the same {'integer' if labels.is_unique else 'repeated'} row labels in different orders"
    warn(f"{leader} and {name} {problem}, and were {BY_POSITION}")
    return None
