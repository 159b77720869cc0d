"""Which columns form each group of a group penalty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints, as_floats, as_series, check_length, choice
from pyaft._utils.messages import listing, refuse_rows, warn
from pyaft.data.genetics import gene_sets
from pyaft.data.schema import Schema
from pyaft.data.tables.factors import Factor, as_factor
from pyaft.data.tables.keys import as_text, by_name, in_column_order


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each column's group, and each group's weight. The groups are in the order of their sorted labels.

    `sets` counts the groups that were given as sets. Those come first, and each column in no set then forms a group.
    A column in several sets belongs to the first. For each of the others it is listed in `copies`, and `groups` has an
    entry for that copy, after those of X's own columns.
    """

    groups: Factor
    weights: Floats
    copies: Ints | None = None
    sets: int = 0

    def on_columns(self, columns: Ints) -> "Grouping":
        copies = np.zeros(0, np.intp) if self.copies is None else self.copies
        size = len(self.groups.codes) - len(copies)
        place = np.full(size, -1)
        place[columns] = np.arange(len(columns))
        staying = np.flatnonzero(place[copies] >= 0)
        kept = self.groups.take(np.append(columns, size + staying))
        used, new_copies = np.unique(kept.codes), place[copies[staying]] if len(staying) else None
        return Grouping(kept.compact(), self.weights[used], new_copies, int(np.sum(used < self.sets)))


def read_groups(groups: Any, weights: Any, schema: Schema, weights_name: str) -> Grouping:
    if groups is None:
        raise ValueError(
            'A group penalty needs groups: a label for each column, a list of columns for each group, or "terms" with '
            "a formula."
        )
    if gene_sets.are_sets(groups, schema):
        return _from_sets(gene_sets.members(groups, schema), weights, schema, weights_name)
    if isinstance(groups, str):
        choice(groups, "groups, as a word,", ["terms"])
        if schema.coding is None:
            raise ValueError('groups="terms" needs a formula or a DataFrame.')
        groups = schema.terms.to_numpy()
    if isinstance(groups, Mapping | pd.Series):
        groups = _by_key(groups, schema)
    groups = as_series(groups, "groups")
    check_length(groups, len(schema.names), "groups", "columns")
    factor = as_factor(groups).compact()
    refuse_rows(factor.codes < 0, "groups is missing", unit="position")
    return Grouping(factor, _weights(weights, pd.Index(factor.levels), weights_name))


def _weights(given: Any, levels: pd.Index, name: str) -> Floats:
    if _has_labels(given, levels):
        given = by_name(pd.Series(given), levels, name, "group")
    weights = np.ones(len(levels)) if given is None else as_floats(given, name)
    check_length(weights, len(levels), name, "groups")
    bad = ~(weights >= 0) | np.isinf(weights)
    refuse_rows(bad, f"{name} is negative or not finite", "It must be non-negative.", unit="position")
    return weights


def _from_sets(sets: dict[Any, Ints], weights: Any, schema: Schema, weights_name: str) -> Grouping:
    given = list(sets)
    names = [given[k] for k in np.argsort(as_factor(pd.Series(given, dtype=object)).codes)]
    filled = [name for name in names if len(sets[name])]
    columns = np.concatenate([sets[name] for name in filled])
    owners = np.repeat(np.arange(len(filled)), [len(sets[name]) for name in filled])
    covered, first = np.unique(columns, return_index=True)
    alone = np.setdiff1d(np.arange(len(schema.names)), covered)
    codes = np.empty(len(schema.names), np.intp)
    codes[covered], codes[alone] = owners[first], len(filled) + np.arange(len(alone))
    factor = Factor(np.append(codes, np.delete(owners, first)), filled + schema.names[alone].tolist())

    if _has_labels(weights, pd.Index(names)):  # an empty set needs no weight, and may have one
        empty = {str(name) for name in names if not len(sets[name])}
        kept = {name: weight for name, weight in weights.items() if str(name) not in empty}
        own = _weights(kept, pd.Index(filled), weights_name)
    else:
        own = _weights(weights, pd.Index(names), weights_name)[[len(sets[name]) > 0 for name in names]]
        if names != given and np.ptp(own):
            warn(
                f"{weights_name} was read in the order of the sets' sorted names, which is not the order of groups. "
                "Pass a dict to go by name."
            )
    copies = np.delete(columns, first) if len(first) < len(columns) else None
    return Grouping(factor, np.append(own, np.ones(len(alone))), copies, len(filled))


def _has_labels(weights: object, levels: pd.Index) -> bool:
    """pandas may store evenly spaced keys as a range, like the row numbers of a Series that has no keys."""
    if isinstance(weights, pd.Series):
        return not isinstance(weights.index, pd.RangeIndex) or set(weights.index) == set(levels)
    return isinstance(weights, Mapping)


def _by_key(given: Mapping[object, object] | pd.Series, schema: Schema) -> pd.Series:
    groups = pd.Series(dict(given)) if isinstance(given, Mapping) else given
    if groups.index.inferred_type == "integer":
        names_terms = len(groups) < len(schema.names) and set(as_text(groups.index)) == set(as_text(schema.terms))
        if not names_terms:
            return in_column_order(given, schema.names, "groups")
    if schema.integer_names and not groups.index.isin(schema.names).all():
        groups = groups.set_axis(as_text(groups.index))
    return _by_column_or_term(groups, schema)


def _by_column_or_term(groups: pd.Series, schema: Schema) -> pd.Series:
    labels = pd.Series(None, schema.names, dtype=object)
    if groups.index.isin(schema.names).all():
        labels.iloc[schema.names.get_indexer(groups.index)] = groups.to_numpy(object)
    else:
        for name, label in groups.items():
            labels.iloc[schema.select(name, "groups")] = label
    if labels.isna().any():
        raise ValueError(f"groups has no label for column {listing(list(labels.index[labels.isna()]))}.")
    return labels
