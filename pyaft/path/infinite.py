"""Names the unpenalized columns that have no finite estimate, as under separation or for a level without events."""

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Ints
from pyaft.matrix.rotation import can_rotate, find_rotation
from pyaft.path.task import Task
from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point

INVOLVED = 1e-2  # of a direction's largest part, in standardized columns. Less is the solver's error


def infinite_columns(task: Task, working: WorkingSet, point: Point, slots: Ints) -> Ints:
    """Among the held `slots`, which `point` fits without a penalty."""
    design, nothing = task.design, np.zeros(0, np.intp)
    beta = np.zeros(len(working.column_of))
    beta[point.slots] = point.values
    lower, upper = task.penalty.limits(working.column_of[slots], design.scale)
    slots = slots[np.isinf(np.where(beta[slots] < 0, lower, upper)) & ((beta[slots] != 0) | np.isinf(lower))]
    if not can_rotate(len(slots), len(design.rows)):
        return nothing
    eta = working.columns.predict(point.slots, point.values)
    if not task.model.may_diverge(eta):
        return nothing
    values, columns = working.read(slots), working.column_of[slots]
    rotation = find_rotation(values, design.weights, 1.0, design.sizes(columns))
    if rotation is None:
        directions = task.model.unbounded(np.ascontiguousarray(values), beta[slots], eta).T
    else:
        rotated = rotation.values @ (design.weights * (beta[slots] @ values)) / design.weights.sum()
        directions = rotation.back @ task.model.unbounded(rotation.values, rotated, eta).T
    if not directions.size:
        return nothing
    rows, which = np.meshgrid(columns, np.arange(directions.shape[1]), indexing="ij")
    shape = (len(design.scale), directions.shape[1])
    by_column = design.unrotated(sparse.csc_matrix((directions.ravel(), (rows.ravel(), which.ravel())), shape)).tocoo()
    sizes = np.abs(by_column.data) * (design.deviation / design.scale)[by_column.row]
    largest = np.zeros(shape[1])
    np.maximum.at(largest, by_column.col, sizes)
    return np.unique(by_column.row[sizes > INVOLVED * largest[by_column.col]]).astype(np.intp)
