"""A walk's points as a `Path`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats, distinct
from pyaft.kernels.columns import DenseColumns
from pyaft.path.null_fit import NullFit
from pyaft.path.solutions import Path
from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point
from pyaft.solvers.smooth import linear_predictors


def packed(working: WorkingSet, null: NullFit, points: Sequence[Point], reason: str, history: Floats) -> Path:
    design = working.design
    return Path(
        lambdas=np.array([point.lam for point in points]),
        beta=working.coefficients([(point.slots, point.values) for point in points]),
        center=design.center,
        scale=design.scale,
        loss=np.array([point.loss for point in points]),
        null_loss=null.zero_loss,
        optimality=np.array([point.optimality for point in points]),
        converged=np.array([point.converged for point in points], bool),
        iterations=np.array([point.iterations for point in points]),
        stop_reason=reason,
        history=history,
        rows=design.rows,
    )


def keep_predictors(working: WorkingSet, path: Path, points: Sequence[Point]) -> None:
    """Give the path the training rows' linear predictors, which its curves need."""
    columns, used = working.columns, distinct(path.beta.indices)
    if isinstance(columns, DenseColumns) and len(used) < len(points):
        path.basis, path.loadings = columns.values[working.slot_of[used]], path.beta[used]
        return
    path.basis, path.loadings = linear_predictors(columns, points), sparse.identity(len(points), format="csc")
    if working.is_sparse:
        path.basis -= (path.coef.T @ path.center)[:, None]
