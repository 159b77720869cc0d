"""Makes sure that data which are passed again are the training data."""

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.data.matrix import SERIAL, DenseMatrix, Matrix, SparseMatrix
from pyaft.data.study import Outcome


def confirmed(matrix: Matrix | None, outcome: Outcome, dropped: Ints, center: Floats) -> Matrix:
    """`matrix` on the training rows, if its column means are the training ones."""
    if matrix is None:
        raise ValueError("A saved fit holds no X. Pass the training data again: as x= or data= to refit, or as newx.")
    if (
        len(dropped)
        and matrix.shape[0] == len(outcome) + len(dropped)
        and isinstance(matrix, DenseMatrix | SparseMatrix)
    ):
        matrix = type(matrix)(matrix.values[np.delete(np.arange(matrix.shape[0]), dropped)])
    if matrix.shape[0] == len(outcome):
        means, squares = matrix.sums(outcome.weights, SERIAL)
        if np.all(np.abs(means - center) <= 1e-9 * (np.abs(center) + np.sqrt(squares / outcome.weights.sum()))):
            return matrix
    raise ValueError("This needs the training data, but X is not what the model was fitted on, or has changed since.")
