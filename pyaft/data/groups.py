"""Which columns form each group of a group penalty."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import as_floats, as_series, check_length, choice
from pyaft.data.factors import Factor, as_factor
from pyaft.data.keys import as_text, by_name, in_column_order
from pyaft.data.messages import listing, refuse_rows
from pyaft.data.schema import Schema


class Groups:
    """The groups of a sparse group penalty, in the order of their sorted labels."""

    def __init__(self, groups: Any, weights: Any, schema: Schema, weights_name: str) -> None:
        if groups is None:
            raise ValueError('penalty="SG" needs groups: a label for each column, or "terms" with a formula.')
        if isinstance(groups, str):
            choice(groups, "groups, as a word,", ["terms"])
            if schema.coding is None:
                raise ValueError('groups="terms" needs a formula or a DataFrame.')
            groups = schema.terms.to_numpy()
        if isinstance(groups, Mapping | pd.Series):
            groups = _by_key(groups, schema)
        groups = as_series(groups, "groups")
        check_length(groups, len(schema.names), "groups", "columns")
        self.factor: Factor = as_factor(groups).compact()
        refuse_rows(self.factor.codes < 0, "groups is missing", unit="position")
        levels = pd.Index(self.factor.levels)
        if _has_labels(weights, levels):
            weights = by_name(pd.Series(weights), levels, weights_name, "group")
        self.weights = np.ones(len(self.factor.levels)) if weights is None else as_floats(weights, weights_name)
        check_length(self.weights, len(self.factor.levels), weights_name, "groups")
        bad = ~(self.weights >= 0) | np.isinf(self.weights)
        refuse_rows(bad, f"{weights_name} is negative or not finite", "It must be non-negative.", unit="position")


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
