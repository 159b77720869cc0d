"""X as a model sees it: chosen rows in the model's order, centred and scaled, without a copy."""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.lazy import lazy
from pyaft._utils.messages import listing, refuse_rows
from pyaft.matrix.base import SERIAL, Execution, Matrix, SparseMatrix, spans
from pyaft.matrix.joined import Joined, sources
from pyaft.matrix.quantized import QuantizedCopy
from pyaft.matrix.rotation import Rotation, can_rotate, find_rotation

READ_ENTRIES = 1_000_000  # at a time, which stay in the cache. This sets the speed only


class NonFiniteError(ValueError):
    """X holds NaN or infinity in `columns`. Whoever knows their names reports it with `explain`."""

    def __init__(self, columns: Ints) -> None:
        super().__init__(columns)
        self.columns = columns

    def explain(self, matrix: Matrix, names: Any, name: str, rows: Ints) -> None:
        first = self.columns[:1]
        values = matrix.read(np.arange(matrix.shape[0]), first)[0]
        place = f"column {listing(list(names[first]))}"
        others = f"So do columns {listing(list(names[self.columns[1:]]))}. " if len(self.columns) > 1 else ""
        advice = others + 'Impute or drop those rows; na_action="omit" drops them.'
        refuse_rows(np.isnan(values), f"{name} has a missing value (NaN) in {place}", advice, rows=rows)
        refuse_rows(np.isinf(values), f"{name} has an infinite value in {place}", others, rows=rows)
        raise ValueError(f"{name} has values in {place} too large to square; rescale it.")


class Design:
    """Column k is (X[rows, k] − center[k]) / scale[k], and `spread[k]` is its standard deviation.

    The variance divides by Σ weights − `ddof`. A constant column has a scale of 1 and a spread of 0.
    After `orthonormalize`, the first of the `replaced` columns are `rotated`, and any left over count as constant.
    After `add_copies`, there are more columns than X has, and `source` gives each one's column of X.
    """

    def __init__(
        self,
        matrix: Matrix,
        rows: Ints,
        weights: Floats,
        standardize: bool,
        ddof: int = 0,
        execution: Execution = SERIAL,
        first: Floats | None = None,
    ) -> None:
        """`first` is the row gradient that `first_gradient` will be asked for, which may then need no pass."""
        self.matrix, self.rows, self.execution, self.started = matrix, rows, execution, perf_counter()
        self.weights = weights
        self.passes, self._padded = 0, np.zeros((0, matrix.shape[0]))
        padded = self._on_all_rows([weights, weights if first is None else first])
        self.center, squares, products = matrix.trained(padded[0]).sums_and_cross(padded, execution)
        self._first_products = None if first is None else products
        self.matrix = matrix = matrix.imputed(self.center)
        if not np.isfinite(squares).all():
            raise NonFiniteError(np.flatnonzero(~np.isfinite(squares)))
        self.deviation = np.sqrt(squares / ((weights.sum() - ddof) or 1))
        self.deviation[self.deviation <= 4 * np.finfo(float).eps * np.abs(self.center)] = 0  # only rounding varies
        scale = np.where(self.deviation > 0, self.deviation, 1) if standardize else np.ones(len(squares))
        self._set_scales(scale, self.deviation / scale)
        self.typical_spread = float(self.spread.mean())
        self.rotation: Rotation | None = None
        self.replaced: Ints = np.zeros(0, np.intp)
        self.rotated: Ints = self.replaced
        self.stored = matrix
        self.quantized: QuantizedCopy | None = None
        self.source: Ints = np.arange(len(squares))

    def _set_scales(self, scale: Floats, spread: Floats) -> None:
        self.scale, self.spread = scale, spread
        self.factor = (spread > 0) / scale  # which also zeroes a constant column

    def add_copies(self, copies: Ints) -> None:
        """Give these columns again, after the last."""
        self.source = source = sources(self.stored.shape[1], copies)
        self.matrix = Joined([self.stored], source)
        self.center, self.deviation = self.center[source], self.deviation[source]
        self._set_scales(self.scale[source], self.spread[source])

    def summed(self, beta: sparse.csc_matrix) -> sparse.csc_matrix:
        """Columns × solutions, with each copy's entries added to its source's."""
        if self.matrix is self.stored:
            return beta
        shape = (self.stored.shape[1], beta.shape[1])
        out = sparse.csc_matrix((beta.data, self.source[beta.indices], beta.indptr), shape, copy=True)
        out.sum_duplicates()
        out.eliminate_zeros()
        return out

    def squares(self, weights: Floats) -> Floats:
        """One pass: each column's Σ weights × (x − mean)², about its mean under these weights."""
        return self.matrix.sums(self._on_all_rows(weights[None])[0], self.execution)[1] / self.scale**2

    def orthonormalize(self, columns: Ints, spread: float) -> None:
        """Replace these unpenalized columns by uncorrelated ones of the given spread, unless they nearly are so."""
        if not can_rotate(len(columns), len(self.rows)):
            return
        self.rotation = find_rotation(self.read(columns), self.weights, spread, self.sizes(columns))
        if self.rotation is not None:
            self.replaced, self.rotated = columns, columns[: len(self.rotation.values)]
            self.spread[self.replaced] = 0
            self.spread[self.rotated] = spread
            self._set_scales(self.scale, self.spread)

    @lazy
    def quantized_spread(self) -> Floats:
        """The larger of `spread` and the same over all of X's rows, which the quantized copy's errors go by."""
        assert self.quantized is not None
        return np.maximum(self.spread, self.quantized.spreads[self.source] * self.factor)

    def sizes(self, columns: Ints) -> Floats:
        """Each column's |mean| over its deviation, which tells how many digits centring lost."""
        return np.abs(self.center[columns]) / self.deviation[columns]

    def unrotated(self, beta: sparse.csc_matrix) -> sparse.csc_matrix:
        """Coefficients, columns × solutions, for X's own scaled columns."""
        if self.rotation is None:
            return beta
        others = np.ones(beta.shape[0])
        others[self.replaced] = 0
        rows, columns = np.meshgrid(self.replaced, self.rotated, indexing="ij")
        block = sparse.csc_matrix((self.rotation.back.ravel(), (rows.ravel(), columns.ravel())), (len(others),) * 2)
        out = ((sparse.diags(others) + block) @ beta).tocsc()
        out.eliminate_zeros()
        out.sort_indices()
        return out

    def _on_all_rows(self, vectors: Sequence[Floats] | Floats) -> Floats:
        """With zeros for the rows left out. The result is overwritten by the next call."""
        if len(vectors) > len(self._padded):
            self._padded = np.zeros((len(vectors), self.matrix.shape[0]))
        for padded, vector in zip(self._padded, vectors):
            padded[self.rows] = vector
        return self._padded[: len(vectors)]

    def gradients(self, row_gradients: Sequence[Floats] | Floats, quantized: QuantizedCopy | None = None) -> Floats:
        """One pass, over X or its `quantized` copy: each of `row_gradients` times every column.

        They sum to zero, so centring changes nothing.
        """
        self.passes += len(row_gradients)
        vectors = self._on_all_rows(row_gradients)
        return self._scaled(
            self.matrix.cross(vectors, self.execution) if quantized is None else quantized.cross(vectors), row_gradients
        )

    def first_gradient(self, row_gradient: Floats) -> Floats:
        products, self._first_products = self._first_products, None
        if products is None:
            return self.gradients([row_gradient])[0]
        self.passes += 1
        return self._scaled(products[None].copy(), [row_gradient])[0]

    def _scaled(self, out: Floats, row_gradients: Sequence[Floats] | Floats) -> Floats:
        """From the products with X as it is stored."""
        if out.shape[1] < len(self.source):
            out = np.take(out, self.source, axis=1)
        out *= self.factor
        if self.rotation is not None:
            out[:, self.rotated] = np.asarray(row_gradients) @ self.rotation.values.T
        return out

    def gradients_in(self, columns: Ints, row_gradients: Floats) -> Floats:
        """As `gradients`, for a few columns and without a pass."""
        if isinstance(self.stored, SparseMatrix) and self.rotation is None:
            chosen = SparseMatrix(self.stored.values[:, self.source[columns]])
            return chosen.cross(self._on_all_rows(row_gradients), self.execution) * self.factor[columns]
        parts = spans(len(columns), READ_ENTRIES // len(self.rows))
        return np.hstack([row_gradients @ self.read(columns[part]).T for part in parts])

    def read_into(self, out: Floats, slots: Ints, columns: Ints) -> None:
        self.matrix.read_into(
            out, slots, self.rows, columns, self.center[columns], self.factor[columns], self.execution
        )
        if self.rotation is not None:
            wanted = np.isin(columns, self.rotated)
            out[slots[wanted], : len(self.rows)] = self.rotation.values[np.searchsorted(self.rotated, columns[wanted])]

    def read(self, columns: Ints) -> Floats:
        """The given columns, one in each row."""
        out = np.empty((len(columns), len(self.rows)))
        self.read_into(out, np.arange(len(columns)), columns)
        return out
