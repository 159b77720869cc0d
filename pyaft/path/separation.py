"""Coefficients without a finite estimate: naming them, and ending a path whose penalty has levelled off on them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Ints, distinct
from pyaft._utils.messages import listing
from pyaft.kernels.smooth.concave import unpenalized_members
from pyaft.matrix.rotation import can_rotate, find_rotation
from pyaft.path.task import Task
from pyaft.path.working_set import WorkingSet, Workspace
from pyaft.solvers.base import Goal, Point

# Where the columns outnumber the rows, some of them always fit perfectly. A model is then saturated if it explains
NEARLY_ALL = 0.99  # this share of the loss, or if each unshrunk variable has fewer events than log(columns / events),
LEAST_EVENTS = 2  # or than this. Even without noise, so many could not be told from a wholly different set
CLOSER = 1e-3  # of tol: a solve that shows whether a smooth loss only seemed to have reached its least
MOVED = 0.5  # in η, on that solve. On the way to infinity, each Newton step adds about 1
INVOLVED = 1e-2  # of a direction's largest part, in standardized columns. Less is the solver's error


def infinite_columns(task: Task, working: WorkingSet, point: Point, slots: Ints) -> Ints:
    """As under separation, or for a level without events: among the held `slots`, which `point` fits unpenalized."""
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


class Separation:
    """A coefficient is flat if its penalty has no slope or ridge where it stands. Only those can go on for ever.

    `cleared` marks the last set of them that was found to have a finite estimate, as any part of it then has.
    """

    def __init__(self, task: Task, workspace: Workspace, zero_loss: float) -> None:
        model, self.task, self.workspace, self.free = task.model, task, workspace, task.penalty.free
        self.cleared, self.quadratic = self.free, model.loss().quadratic
        self.most, self.nearly_perfect = model.capacity, -np.inf
        columns = len(distinct(task.design.source[task.blocks.members]))
        if columns >= len(task.design.rows) and not task.penalty.l2.any():
            events = max(model.outcome.surv.status.sum(), 1)
            self.most = max(int(events / max(np.log(columns / events), LEAST_EVENTS)), 1)
            self.nearly_perfect = zero_loss - NEARLY_ALL * (zero_loss - model.least_loss)

    def saturation(self, point: Point) -> str | None:
        """Why there is no use in going on from this point, for whose own weights the solver is now set."""
        if point.loss < self.nearly_perfect:
            return f"saturated: at lambda = {point.lam:.4g}, over {NEARLY_ALL:.0%} of the loss is explained"
        flat = unpenalized_members(self.workspace.solver.blocks)
        if len(flat) <= self.most:
            return None
        columns = distinct(self.task.design.source[self.workspace.working.column_of[flat]])
        if np.count_nonzero(~self.free[columns]) <= self.most:
            return None
        return (
            f"saturated: at lambda = {point.lam:.4g}, over {self.most} variables are unshrunk, too many for these rows"
        )

    def verdict(self, point: Point, goal: Goal) -> str | None:
        """Why the path cannot take this point, which the solver has just settled on. It may mark it as infinite."""
        if reason := self.saturation(point):
            return reason
        flat = unpenalized_members(self.workspace.solver.blocks)
        columns = self.workspace.working.column_of[flat]
        if self.cleared[columns].all():
            return None
        infinite = self._infinite(point, goal, flat)
        if (penalized := infinite[~self.free[infinite]]).size:
            point.infinite = infinite
            names = self.task.names[distinct(self.task.design.source[penalized])]
            return f"separation: at lambda = {goal.lam:.4g}, there is no finite estimate for {listing(names)}"
        self.cleared = self.free.copy()
        self.cleared[columns] = True
        return None

    def _infinite(self, point: Point, goal: Goal, flat: Ints) -> Ints:
        model, working, nothing = self.task.model, self.workspace.working, np.zeros(0, np.intp)
        if model.smooth:
            if self.quadratic:  # where it is flat it has no gradient, so no column enters along there
                return nothing
            before = working.columns.predict(point.slots, point.values)
            point = self.workspace.solver.solve(replace(goal, tol=CLOSER * min(goal.tol, model.default_tol)))
            if np.ptp(working.columns.predict(point.slots, point.values) - before) < MOVED:
                return nothing
        return infinite_columns(self.task, working, point, flat)
