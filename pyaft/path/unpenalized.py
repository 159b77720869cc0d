"""Solves without a penalty, or with next to none. No λ then bounds the coefficients, so the columns must."""

from dataclasses import replace

import numpy as np

from pyaft._utils.arrays import Ints
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.matrix.rotation import Rotation, can_rotate, find_rotation
from pyaft.path.null_fit import LEAST_SHARE
from pyaft.path.task import Task
from pyaft.path.working_set import Workspace
from pyaft.solvers.base import NARROWEST, Goal, Point, Solver, Units, in_member_order


def rotation_of(task: Task, workspace: Workspace, slots: Ints) -> Rotation | None:
    """None if the columns need none, or if they outnumber the rows, and so have no single optimum."""
    design, working = task.design, workspace.working
    if len(slots) >= len(design.rows) or not can_rotate(len(slots), len(design.rows)):
        return None
    return find_rotation(working.read(slots), design.weights, 1.0, design.sizes(working.column_of[slots]))


def without_penalty(task: Task, workspace: Workspace, slots: Ints) -> Blocks:
    """Only the limits, on these slots."""
    lower, upper = task.penalty.limits(workspace.working.column_of[slots], task.design.scale)
    return limits_only(slots, lower, upper)


def limits_only(slots: Ints, lower: np.ndarray, upper: np.ndarray) -> Blocks:
    size = len(slots)
    starts = np.arange(size + 1, dtype=np.intc)
    return Blocks(slots.astype(np.intc), starts, np.zeros(size), np.zeros(size), lower, upper, np.zeros(size))


def solve_rotated(
    task: Task, workspace: Workspace, slots: Ints, goal: Goal, method: type[Solver], start: Point | None = None
) -> Point | None:
    """The unpenalized fit on these slots, made on orthonormal columns. None if they need no such help.

    A column with a limit cannot be mixed with others, and is only rescaled. Without limits, a smooth loss may `start`
    from a solution whose slots, once sorted, are these.
    """
    working = workspace.working
    limited = task.penalty.limited[working.column_of[slots]]
    mixed, alone = slots[~limited], slots[limited]
    rotation, spreads = rotation_of(task, workspace, mixed), np.asarray(working.columns.spread)
    if rotation is None and (not len(alone) or rotation_of(task, workspace, slots) is None):
        return None
    rotation = rotation or Rotation(working.read(mixed), np.eye(len(mixed)), 1.0)
    values = np.vstack([rotation.values, working.read(alone) / spreads[alone, None]])
    size, rank = len(values), len(rotation.values)
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    lower[rank:], upper[rank:] = task.penalty.limits(working.column_of[alone], task.design.scale) * spreads[alone]

    columns = DenseColumns(values.shape[1], task.design.execution.threads)
    columns.reserve(size)
    columns.values[:], columns.spread = values, np.ones(size)
    blocks = limits_only(np.arange(size), lower, upper)
    loss, row_gradient = task.model.at_zero
    steepest = float(np.abs(columns.gradient(blocks.members, row_gradient)).max()) or goal.units.steepest
    solver = method(task.model, columns, task.settings, workspace.poll)
    solver.offer(blocks)
    first = Point.at_zero(np.inf, loss, row_gradient)
    if start and rank == len(slots):
        fitted = np.linalg.solve(rotation.back, start.values[np.argsort(start.slots)])
        first = replace(first, slots=blocks.members, values=np.asarray(fitted, float))
    solver.resume(first)
    point = solver.solve(replace(goal, units=Units(steepest, LEAST_SHARE * steepest)))
    point.row_gradient = solver.row_gradients([point])[0]

    found = np.zeros(size)
    found[point.slots] = point.values
    beta = np.append(rotation.back @ found[:rank], found[rank:] / spreads[alone])
    working.columns.work += columns.work
    return replace(point, slots=np.append(mixed, alone)[beta != 0].astype(np.intc), values=beta[beta != 0], trace=())


def solve_as_unpenalized(task: Task, workspace: Workspace, goal: Goal) -> Point | None:
    """The fit at λ = 0, if its duality gap also passes at this λ. No optimum is below the unpenalized one.

    Among nearly collinear columns, no method reaches so small a λ without the rotation, which a penalty forbids.
    """
    blocks = workspace.offered
    point = solve_rotated(task, workspace, blocks.members, replace(goal, lam=0.0), type(workspace.solver))
    if point is None or not point.loss > 0:
        return None
    penalty = blocks(in_member_order(blocks, point))
    gap = point.optimality + goal.lam * penalty / point.loss
    return replace(point, lam=goal.lam, penalty=penalty, optimality=gap) if gap <= goal.tol else None


def with_true_floor(task: Task, workspace: Workspace, goal: Goal) -> Goal:
    """λ's floor holds for single columns. A nearly collinear mix of them is narrower, so it needs a lower one."""
    slots = workspace.offered.members
    rotation = rotation_of(task, workspace, slots)
    if rotation is None:
        return goal
    least_lam = goal.units.least_lam * max(rotation.weakest, NARROWEST / goal.units.narrowest)
    return replace(goal, units=replace(goal.units, least_lam=least_lam))
