"""The groups of rows that a sandwich variance takes as independent."""

from dataclasses import dataclass

import numpy as np

from pyaft.data.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Clusters:
    """Row i is in cluster `codes[i]`, of `count` that all have a row."""

    codes: Ints
    count: int

    @classmethod
    def of(cls, labels: Ints) -> "Clusters":
        distinct, codes = np.unique(labels, return_inverse=True)
        return cls(codes.astype(np.intp), len(distinct))

    def sums(self, values: Floats) -> Floats:
        """From columns × rows to columns × clusters."""
        return np.array([np.bincount(self.codes, column, self.count) for column in values])

    def cross_product(self, values: Floats) -> Floats:
        """Σ u u' over the clusters' sums u: the middle of the sandwich."""
        sums = values if self.count == len(self.codes) else self.sums(values)
        return sums @ sums.T
