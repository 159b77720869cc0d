"""One λ on the working set: a single solve, or several where the penalty's weights follow the solution."""

from dataclasses import replace

import numpy as np

from pyaft.kernels.penalty import Blocks
from pyaft.path.task import Task
from pyaft.path.unpenalized import solve_rotated, with_true_floor
from pyaft.path.workspace import Workspace
from pyaft.solvers.base import Goal, Point, in_member_order

MOST_ROUNDS = 1000  # for a penalty that settles. A λ that needs more is flagged
ROUND_SHARE = 0.1  # of tol, for each of its rounds, which leaves room for the change in the weights
BELOW_THE_FLOOR = 0.9  # the default grids end on the floor itself, give or take rounding


def solve_rounds(task: Task, workspace: Workspace, goal: Goal, last: Point) -> list[Point]:
    """Every solve at one λ, starting from the solution `last`. The final one is the answer."""
    penalty, solver, own = task.penalty, workspace.solver, workspace.offered
    if goal.lam == 0 and (point := solve_rotated(task, workspace, own.members, goal, type(solver))):
        return [point]
    if 0 < goal.lam < BELOW_THE_FLOOR * goal.units.least_lam:
        goal = with_true_floor(task, workspace, goal)
    if not penalty.adaptive:
        return [solver.solve(goal)]
    columns, points = workspace.working.column_of[own.members], []
    for step in range(MOST_ROUNDS + 1 if penalty.settles else penalty.solves):
        solver.offer(penalty.reweigh(own, columns, in_member_order(own, last), goal.lam, step))
        if penalty.settles and step:
            last.optimality = solver.optimality(last, goal)
            if last.optimality <= goal.tol or step == MOST_ROUNDS or goal.limit <= 0:
                break
        last = solver.solve(replace(goal, tol=ROUND_SHARE * goal.tol) if penalty.settles else goal)
        points.append(last)
        if penalty.settles:  # the rounds share the λ's limit
            goal = replace(goal, limit=goal.limit - last.iterations)
    return points


def outside_blocks(task: Task, lam: float, step: int) -> Blocks:
    """The penalty that a solve puts on the columns outside the working set, whose coefficients are zero."""
    blocks = task.blocks
    if not task.penalty.adaptive:
        return blocks
    return task.penalty.reweigh(blocks, blocks.members, np.zeros(blocks.size), lam, step)
