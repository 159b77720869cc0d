"""One λ on the working set: a single solve, or several where the penalty's weights follow the solution."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.smooth.concave import LocalLinear
from pyaft.path.task import Task
from pyaft.path.unpenalized import solve_as_unpenalized, solve_rotated, with_true_floor
from pyaft.path.working_set import Workspace
from pyaft.penalties.base import Slope
from pyaft.solvers.base import Goal, Point, Solver, in_member_order
from pyaft.solvers.smooth import SmoothSolver

MOST_ROUNDS = 1000  # for a penalty that settles. A λ that needs more is flagged
ROUND_SHARE = 0.1  # of tol, for each of its rounds, which leaves room for the change in the weights
CERTIFYING_SHARE, LEAST_SHARE = 0.7, 0.02  # the same, at first and at least, if the next round's subgradient judges it,
FORCING, ROUGHEST = 0.3, 10  # or this share of the last gap, up to so many times tol
BELOW_THE_FLOOR = 0.9  # the default grids end on the floor itself, give or take rounding

Reweigh = Callable[[Point, int], None]  # offers the solver the weights that a point calls for, at a step
Pause = Callable[[Point], bool]  # whether to stop at a point that is not yet the solution


def solve_rounds(task: Task, workspace: Workspace, goal: Goal, last: Point, pause: Pause) -> list[Point]:
    """Every solve at one λ, starting from the solution `last`. Unless they `pause`, the last is the answer."""
    penalty, solver, own = task.penalty, workspace.solver, workspace.offered
    if goal.lam == 0 and (point := solve_rotated(task, workspace, own.members, goal, type(solver))):
        return [point]
    if 0 < goal.lam < BELOW_THE_FLOOR * goal.units.least_lam:
        if not (task.model.smooth or penalty.adaptive) and (point := solve_as_unpenalized(task, workspace, goal)):
            return [point]
        goal = with_true_floor(task, workspace, goal)
    if not penalty.adaptive or (penalty.concave_slope and goal.lam == 0):
        return [solver.solve(goal)]
    if penalty.concave_slope and isinstance(solver, SmoothSolver):
        return settle(solver, own, penalty.concave_slope, goal, pause)
    columns = workspace.working.column_of[own.members]

    def reweigh(point: Point, step: int) -> None:
        solver.offer(penalty.reweigh(own, columns, in_member_order(own, point), goal.lam, step))

    if penalty.settles:
        rounds = _certified_rounds if penalty.concave_slope and not task.model.smooth else _plain_rounds
        return rounds(solver, reweigh, goal, last, pause)
    points: list[Point] = []
    for step in range(penalty.solves):
        reweigh(points[-1] if points else last, step)
        points.append(solver.solve(goal))
    return points


def _plain_rounds(solver: Solver, reweigh: Reweigh, goal: Goal, last: Point, pause: Pause) -> list[Point]:
    """Until a solution is optimal for its own weights. The rounds share the λ's limit."""
    points: list[Point] = []
    reweigh(last, 0)
    while True:
        points.append(last := solver.solve(replace(goal, tol=ROUND_SHARE * goal.tol)))
        reweigh(last, len(points))
        last.optimality, goal = solver.optimality(last, goal), replace(goal, limit=goal.limit - last.iterations)
        if last.optimality <= goal.tol or len(points) == MOST_ROUNDS or goal.limit <= 0 or pause(last):
            return points


def _certified_rounds(solver: Solver, reweigh: Reweigh, goal: Goal, last: Point, pause: Pause) -> list[Point]:
    """For a duality gap. Each round's subgradient judges the point before, whose weights it was found for.

    That gap is of second order in the weights' change, while the one from the point's own round is of first order.
    """
    points: list[Point] = []
    share = least_share = CERTIFYING_SHARE
    before = np.inf
    while True:
        reweigh(last, len(points))
        found = solver.solve(replace(goal, tol=share * goal.tol))
        judged = replace(last, lam=goal.lam, iterations=found.iterations, row_gradient=found.row_gradient)
        judged.optimality, goal = solver.optimality(judged, goal), replace(goal, limit=goal.limit - found.iterations)
        if judged.optimality <= goal.tol or len(points) == MOST_ROUNDS or goal.limit <= 0 or pause(judged):
            return [*points, replace(judged, converged=found.converged)]
        points.append(last := found)
        missed = judged.optimality / goal.tol
        if before <= missed < ROUGHEST:  # the rounds' own errors may be all that is left
            least_share = max(least_share / 2, LEAST_SHARE)
        share, before = max(min(FORCING * missed, ROUGHEST) * least_share / CERTIFYING_SHARE, least_share), missed


def outside_blocks(task: Task, lam: float, step: int) -> Blocks:
    """The penalty that a solve puts on the columns outside the working set, whose coefficients are zero."""
    blocks = task.blocks
    return task.penalty.reweigh(blocks, blocks.members, np.zeros(blocks.size), lam, step)


def settle(solver: SmoothSolver, own: Blocks, slope: Slope, goal: Goal, pause: Callable[[Point], bool]) -> list[Point]:
    """Settle the nonzero blocks, let in those that then pull hardest away from zero, and so on until none pulls.

    Each point follows from the one before, whatever the working set holds beyond what it needs. So the local optimum
    does not depend on the screening rule, and a λ can be taken up again at any of its points. After a `pause`, the last
    one still has its `threshold`.
    """
    rounds, points, left = LocalLinear(own, len(solver.columns.spread), *slope), [], goal.limit
    admitting = solver.last is not None and solver.last.lam == goal.lam
    if admitting:
        rounds.judge(solver.kernel, goal.lam)
    while True:
        steps = rounds.settle(solver.prepared_kernel(), goal.lam, goal.violation, left, admitting)
        solver.blocks, left, admitting = rounds.reweighted, left - max(steps, admitting), True
        points.append(solver.take_point(goal, steps))
        if solver.kernel.optimality <= goal.violation or left <= 0:
            return points
        points[-1].threshold = rounds.threshold
        if pause(points[-1]):
            return points
