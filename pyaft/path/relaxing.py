"""glmnet's relaxed fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyaft.kernels.penalty import Blocks
from pyaft.path.null_fit import NullFit
from pyaft.path.task import Task
from pyaft.path.workspace import Workspace
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.smooth import SmoothSolver


def relaxed(task: Task, null: NullFit, workspace: Workspace, points: Sequence[Point], most: int) -> list[Point]:
    """Each solution's variables refitted without the penalty, but within the limits. Larger models stay as they are."""
    working, settings = workspace.working, task.settings
    goal = Goal(0.0, settings.tol, null.units, settings.max_iter or 500)
    refits: dict[bytes, Point] = {}
    out = []
    for point in points:
        slots = np.sort(point.slots)
        if 0 < len(slots) <= most and slots.tobytes() not in refits:
            columns, size = working.column_of[slots], len(slots)
            lower, upper = task.penalty.limits(columns, task.design.scale)
            starts = np.arange(size + 1, dtype=np.intc)
            solver = SmoothSolver(task.model, working.columns, settings, workspace.poll)
            solver.offer(Blocks(slots, starts, np.zeros(size), np.zeros(size), lower, upper, np.zeros(size)))
            solver.resume(point)
            refit = refits[slots.tobytes()] = solver.solve(goal)
            refit.converged, refit.row_gradient = refit.optimality <= settings.tol, None
        out.append(replace(refits.get(slots.tobytes(), point), lam=point.lam))
    return out
