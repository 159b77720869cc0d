"""X as the unpenalized fits hold it: a centred copy, with one column in each row."""

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import plural
from pyaft._utils.resources import require_memory
from pyaft.matrix.base import SERIAL, Execution, Matrix
from pyaft.matrix.design import Design

COPIES = 5  # of X, at the most: as read, as a basis, its means, its residuals, and a decomposition's own


def require_events(columns: int, events: int, advice: str) -> None:
    if columns > events:
        raise ValueError(
            f"The model has {columns} columns but only {plural(events, 'event')}, too few to estimate them without a "
            f"penalty. {advice}"
        )


def read_columns(
    matrix: Matrix,
    rows: Ints,
    center: Floats,
    execution: Execution = SERIAL,
    advice: str = "Use glmnet, or univariate=True.",
) -> Floats:
    """X[rows] − center. The `advice` is for when it does not fit in memory."""
    size = len(center)
    require_memory(8.0 * COPIES * size * (len(rows) + size), "The unpenalized fit", advice)
    out, every = np.empty((size, len(rows))), np.arange(size)
    matrix.read_into(out, every, rows, every, center, np.ones(size), execution)
    return out


def predictor(matrix: Matrix, design: Design, columns: Floats, coef: Floats) -> Floats:
    """For all the study's rows. It is summed column by column, as BLAS can round equal rows differently."""
    fitted, eta = np.zeros(len(design.rows)), np.empty(matrix.shape[0])
    for value, column in zip(coef, columns):
        fitted += value * column
    eta[design.rows] = fitted
    weightless = np.delete(np.arange(len(eta)), design.rows)
    eta[weightless] = matrix.times(sparse.csc_matrix(coef[:, None]), weightless, design.center)[:, 0]
    return eta
