"""glmnet's relaxed fit."""

from dataclasses import replace

import numpy as np

from pyaft._utils.arrays import Ints, distinct
from pyaft.path.null_fit import NullFit
from pyaft.path.separation import infinite_columns
from pyaft.path.task import Task
from pyaft.path.unpenalized import solve_rotated, without_penalty
from pyaft.path.working_set import Workspace
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.smooth import SmoothSolver


class Relaxer:
    """Refits a solution's variables without the penalty, but within the limits, if there are at most `most`.

    A refit that has no finite optimum counts as not converged.
    """

    def __init__(self, task: Task, workspace: Workspace, null: NullFit, most: int) -> None:
        self.task, self.workspace, self.most, self.zero_loss = task, workspace, most, null.zero_loss
        self.goal = Goal(0.0, task.settings.tol, null.units, task.settings.max_iter or SmoothSolver.default_limit)
        self.refits: dict[bytes, Point] = {}
        self.separated = False  # the last refit

    def __call__(self, point: Point) -> Point:
        slots = np.sort(point.slots)
        variables = distinct(self.task.design.source[self.workspace.working.column_of[slots]])
        if not 0 < len(variables) <= self.most:
            return point
        if slots.tobytes() not in self.refits:
            self.refits[slots.tobytes()] = self._refit(slots, point)
        return replace(self.refits[slots.tobytes()], lam=point.lam)

    def _refit(self, slots: Ints, start: Point) -> Point:
        task, workspace = self.task, self.workspace
        columns, goal = workspace.working.column_of[slots], self.goal
        least_loss = task.model.separating_loss(len(distinct(task.design.source[columns])))
        if least_loss < self.zero_loss and not task.penalty.limited[columns].any():
            goal = replace(goal, least_loss=least_loss)
        # Once refits separate, the next mostly does too, and showing that needs no rotation.
        refit = self._solve_plainly(slots, goal, start) if self.separated else None
        if refit is None or refit.loss > goal.least_loss:
            refit = solve_rotated(task, workspace, slots, goal, SmoothSolver, start) or refit
        refit = refit or self._solve_plainly(slots, goal, start)
        self.separated = refit.loss <= goal.least_loss
        infinite = np.sort(columns) if self.separated else infinite_columns(task, workspace.working, refit, slots)
        converged = refit.optimality <= self.goal.tol and not len(infinite)
        return replace(refit, converged=converged, infinite=infinite, row_gradient=None)

    def _solve_plainly(self, slots: Ints, goal: Goal, start: Point) -> Point:
        task, workspace = self.task, self.workspace
        solver = SmoothSolver(task.model, workspace.working.columns, task.settings, workspace.poll)
        solver.offer(without_penalty(task, workspace, slots))
        solver.resume(start)
        return solver.solve(goal)
