"""Ridge with more columns than rows, as a problem with no more columns than rows.

With Z the ridged columns and D their weights, the optimum is β = D⁻¹Z'a for some a. If ZD⁻¹Z' = US²U', the columns US
and the coefficients γ = SU'a have the same predictor, and the penalty ‖γ‖² / 2. X is never copied.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.resources import available_memory
from pyaft.matrix.base import DenseMatrix, spans
from pyaft.matrix.design import Design
from pyaft.path.null_fit import NullFit, fit_null
from pyaft.path.task import Task
from pyaft.path.working_set import Workspace
from pyaft.penalties.base import Penalty
from pyaft.solvers.base import Goal, Point

ROUNDING = 1e-14  # of the largest S²: a direction with less is not in the columns' span
MOST_UNEVEN = 1e8  # the ratio of two columns' shares in ZD⁻¹Z', beyond which the sum would lose the smaller

# These set the speed only.
LEAST_WIDTH = 1.5  # ridged columns for each row
PRODUCT_SPEED = 8  # how much faster the multiply-adds of ZD⁻¹Z' are than those of a step
DECOMPOSITION = 2  # a step's multiply-adds, for each n³
PRODUCTS_A_LAMBDA = 12  # with all of X, that a smooth loss takes if it is not rotated
SQUARES_HELD = 8  # n × n matrices, at once
BLOCK_ENTRIES = 1 << 17


def rotation_pays(task: Task, lambdas: int) -> bool:
    """Whether the penalty is a plain ridge on many columns, for a path of so many values."""
    penalty, design, rows = task.penalty, task.design, len(task.design.rows)
    ridged = task.leaders[~task.free]
    if task.published or penalty.adaptive or penalty.group is not None or penalty.limited.any():
        return False
    if len(ridged) < LEAST_WIDTH * rows or penalty.l1[ridged].any():
        return False
    shares = design.spread[ridged] ** 2 / penalty.l2[ridged]
    if shares.max() > MOST_UNEVEN * shares.min() or SQUARES_HELD * 8.0 * rows**2 > available_memory():
        return False
    cost = rows**2 * (len(ridged) / 2 / PRODUCT_SPEED + DECOMPOSITION * rows)
    return not task.model.smooth or cost < PRODUCTS_A_LAMBDA * lambdas * design.matrix.entries


class RotatedRidge:
    """`task`, `null` and `workspace` are the small problem's. Its columns are the `free` ones, and then US.

    `to_rows` is (US⁻¹)', which turns γ into a.
    """

    def __init__(self, whole: Task, null: NullFit, poll: Callable[[], None]) -> None:
        self.whole, design = whole, whole.design
        self.free, self.ridged = whole.leaders[whole.free], whole.leaders[~whole.free]
        self.ridge = whole.penalty.l2[self.ridged]
        squares, axes = np.linalg.eigh(_kernel(design, self.ridged, self.ridge))
        kept = squares > ROUNDING * squares[-1]
        sizes, axes = np.sqrt(squares[kept, None]), axes.T[kept]
        self.to_rows = axes / sizes
        # Z'w = 0 for the case weights w, so a may be made to sum to zero, as a pass requires.
        self.to_rows -= np.outer(self.to_rows.sum(axis=1), design.weights / design.weights.sum())

        values = np.vstack([design.read(self.free), axes * sizes])
        small = Design(DenseMatrix(values.T), np.arange(values.shape[1]), design.weights, False, 0, design.execution)
        small.started = design.started
        penalty = Penalty(np.zeros(len(values)), (np.arange(len(values)) >= len(self.free)).astype(float))
        settings = whole.settings
        if whole.model.smooth:  # one coefficient's violation is at most √D times the length of γ's
            settings = replace(settings, tol=settings.tol / np.sqrt(max(len(sizes) * self.ridge.max(), 1)))
        self.task = Task(whole.model, small, penalty, settings)
        self.workspace = Workspace(self.task, poll)
        self.null = replace(fit_null(self.task, self.workspace), units=null.units)

    def _split(self, points: Sequence[Point]) -> tuple[Floats, Floats]:
        """For each point, the free coefficients and a."""
        small = self.workspace.working.coefficients(points).toarray().T
        return small[:, : len(self.free)], small[:, len(self.free) :] @ self.to_rows

    def judge(self, points: Sequence[Point]) -> None:
        """Give the points the KKT violation of X's own columns. A duality gap is the same in both problems."""
        if not self.whole.model.smooth or not points:
            return
        lambdas, design = np.array([point.lam for point in points]), self.whole.design
        row_gradients = self.workspace.solver.row_gradients(points)
        slopes = design.gradients(row_gradients + lambdas[:, None] * self._split(points)[1])
        slopes[:, self.free] = row_gradients @ design.read(self.free).T
        tol = self.whole.settings.tol
        for point, worst in zip(points, np.abs(slopes)[:, self.whole.leaders].max(axis=1)):
            point.optimality = worst / Goal(point.lam, tol, self.null.units, 0).scale
            point.converged = bool(point.optimality <= tol)

    def coefficients(self, points: Sequence[Point]) -> sparse.csc_matrix:
        """X's columns × points."""
        free, by_row = self._split(points)
        beta, columns = self.whole.design.gradients(by_row), self.whole.leaders
        beta[:, self.ridged] /= self.ridge
        beta[:, self.free] = free
        values, starts = beta.take(columns, axis=1).ravel(), len(columns) * np.arange(len(points) + 1, dtype=np.intp)
        out = sparse.csc_matrix((values, np.tile(columns, len(points)), starts), beta.shape[::-1])
        out.eliminate_zeros()
        return out


def _kernel(design: Design, columns: Ints, ridge: Floats) -> Floats:
    """ZD⁻¹Z'"""
    rows = len(design.rows)
    kernel = np.zeros((rows, rows))
    for part in spans(len(columns), max(BLOCK_ENTRIES // rows, rows)):
        block = design.read(columns[part])
        block /= np.sqrt(ridge[part, None])
        kernel += block.T @ block
    return kernel
