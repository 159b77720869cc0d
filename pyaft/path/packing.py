"""A walk's points as a `Path`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, distinct
from pyaft.matrix.design import Design
from pyaft.path.null_fit import NullFit
from pyaft.path.solutions import Path
from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point
from pyaft.solvers.smooth import linear_predictors


def packed(
    design: Design, beta: sparse.csc_matrix, null: NullFit, points: Sequence[Point], reason: str, history: Floats
) -> Path:
    own, parts = slice(design.stored.shape[1]), design.unrotated(beta)  # X's own columns, and with their copies
    infinite = _marked([point.infinite for point in points], len(design.scale))
    return Path(
        lambdas=np.array([point.lam for point in points]),
        beta=design.summed(parts),
        center=design.center[own],
        scale=design.scale[own],
        loss=np.array([point.loss for point in points]),
        null_loss=null.zero_loss,
        optimality=np.array([point.optimality for point in points]),
        converged=np.array([point.converged for point in points], bool),
        iterations=np.array([point.iterations for point in points]),
        stop_reason=reason,
        history=history,
        rows=design.rows,
        infinite=None if infinite is None else design.summed(infinite),
        zero_gradient=_unrotated_gradient(design, null.zero_gradient)[own],
        parts=None if design.matrix is design.stored else parts,
    )


def _marked(columns: list[Ints | None], size: int) -> sparse.csc_matrix | None:
    found = [np.zeros(0, np.intp) if each is None else each for each in columns]
    starts = np.cumsum([0, *map(len, found)])
    if not starts[-1]:
        return None
    return sparse.csc_matrix((np.ones(starts[-1], bool), np.concatenate(found), starts), (size, len(found)))


def _unrotated_gradient(design: Design, gradient: Floats) -> Floats:
    """On X's own scale, with NaN for the columns that are constant or were replaced."""
    out = gradient * design.scale
    out[design.replaced] = out[design.spread == 0] = np.nan
    return out


def keep_predictors(working: WorkingSet, path: Path, points: Sequence[Point], beta: sparse.csc_matrix) -> None:
    """Give the path the training rows' linear predictors, which its curves need. `beta` is the points'."""
    columns, used = working.columns, distinct(beta.indices)
    if not working.is_sparse and len(used) < len(points):
        path.basis, path.loadings = columns.read(working.slot_of[used]), beta[used]
        return
    path.basis, path.loadings = linear_predictors(columns, points), sparse.identity(len(points), format="csc")
    if working.is_sparse:
        path.basis -= (path.basis @ working.design.weights)[:, None] / working.design.weights.sum()
