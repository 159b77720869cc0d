"""The groups of rows that a sandwich variance takes as independent."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask

SINGULAR = 1e-12  # of a sandwich's largest eigenvalue: with a smaller one, it gives no test
DOMINANT = 0.9  # of a column's sum of squares. A level that one row of n has gives it (n − 1) / n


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

    def dominated(self, columns: Floats, weights: Floats) -> Mask:
        """Whether one cluster holds nearly all of each centred column's variation.

        The fit then brings that cluster's score close to 0, so the sandwich cannot see how uncertain it is.
        """
        squares = (np.bincount(self.codes, weights * column**2) for column in columns)
        return np.array([each.max() > DOMINANT * each.sum() for each in squares])

    def cross_product(self, values: Floats) -> Floats:
        """Σ u u' over the clusters' sums u: the middle of the sandwich."""
        sums = values if self.count == len(self.codes) else self.sums(values)
        return sums @ sums.T


def count_clusters(labels: Ints, weights: Floats) -> int:
    """Those that have any weight."""
    clusters = int(np.count_nonzero(np.bincount(labels, weights)))
    if clusters == 1:
        raise ValueError("All rows are in one cluster, whose score is 0 at the estimate, so there is no variance.")
    return clusters


def quadratic_form(vector: Floats, matrix: Floats) -> float:
    """vector' matrix⁻¹ vector, or NaN if the matrix is singular, as with fewer clusters than columns."""
    values, axes = np.linalg.eigh(matrix)
    return float(np.sum((vector @ axes) ** 2 / values)) if values[0] > SINGULAR * values[-1] else np.nan


def square_root(matrix: Floats) -> Floats:
    """F with F F' = `matrix`, which is positive semidefinite but for rounding."""
    values, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(values.clip(0))
