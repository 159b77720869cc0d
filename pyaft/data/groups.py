"""Which columns form each group of a group penalty."""

from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import as_floats, as_series, by_name, check_length, choice
from pyaft.data.factors import Factor, as_factor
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
        groups = pd.Series(groups) if isinstance(groups, dict) else as_series(groups, "groups")
        if not pd.api.types.is_integer_dtype(groups.index):
            groups = _by_column_or_term(groups, schema)
        check_length(groups, len(schema.names), "groups", "columns")
        self.factor: Factor = as_factor(groups).compact()
        refuse_rows(self.factor.codes < 0, "groups is missing", unit="position")
        if isinstance(weights, dict | pd.Series) and not isinstance(getattr(weights, "index", None), pd.RangeIndex):
            weights = by_name(pd.Series(weights), pd.Index(self.factor.levels), weights_name)
        self.weights = np.ones(len(self.factor.levels)) if weights is None else as_floats(weights, weights_name)
        check_length(self.weights, len(self.factor.levels), weights_name, "groups")
        bad = ~(self.weights >= 0) | np.isinf(self.weights)
        refuse_rows(bad, f"{weights_name} is negative or not finite", "It must be non-negative.", unit="position")


def _by_column_or_term(groups: pd.Series, schema: Schema) -> pd.Series:
    labels = pd.Series(None, schema.names, dtype=object)
    if groups.index.isin(schema.names).all():
        labels[groups.index] = groups
    else:
        for name, label in groups.items():
            labels.iloc[schema.select(name, "groups")] = label
    if labels.isna().any():
        raise ValueError(f"groups has no label for column {listing(list(labels.index[labels.isna()]))}.")
    return labels
