"""The default solver of the smooth losses: Newton's method while its Hessian is small, and matrix-free beyond."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.kernels.linalg.columns import Columns, DenseColumns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.losses.smooth import QuadraticLoss
from pyaft.kernels.smooth.active_hessian import ActiveHessian
from pyaft.kernels.smooth.newton import Newton
from pyaft.kernels.smooth.quasi_newton import QuasiNewton
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, Solver
from pyaft.solvers.woodbury import middle_matrix

# These set the speed only. A Hessian pays while it is not much larger than the columns that it stands for.
HESSIAN_A_ROW = 3.5  # columns in the largest Hessian, for each row,
SMALL_HESSIAN, LARGEST_HESSIAN = 400, 2500  # within these limits
SQUARE_ROWS = 8000  # up to here a lasso has no such limit: with nearly as many columns as rows, only a Hessian will do
ROUNDED_ROWS = 8000  # up to here, Newton's steps may use a float32 copy of the active columns
# A group's curvature changes at every step. Beyond this size, or √(this × rows), new factors cost more than L-BFGS.
GROUPED_HESSIAN, GROUPED_ROW = 120, 60
SPARSE_HESSIAN, SPARSE_ROWS = 100, 2000  # for sparse columns of at least so many rows
TALL = 20  # rows for each column of the working set, beyond which a quadratic never looks at rows again
LARGEST_WHOLE = 400  # the largest working set that it then takes whole


class SmoothSolver(Solver):
    default_limit = 10_000

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.loss, self.dense = model.loss(), isinstance(columns, DenseColumns)
        self.kernel: ActiveHessian | QuasiNewton = (
            ActiveHessian(self.loss, columns, poll)
            if self.loss.quadratic
            else Newton(self.loss, columns, poll, model.loss(), may_round=self.dense and columns.rows <= ROUNDED_ROWS)
        )
        self.last: Point | None = None

    def _largest_hessian(self, blocks: Blocks) -> float:
        rows = self.columns.rows
        if not self.dense and rows >= SPARSE_ROWS:
            return SPARSE_HESSIAN
        if blocks.count < blocks.size:
            return max(GROUPED_HESSIAN, np.sqrt(GROUPED_ROW * rows))
        if rows <= SQUARE_ROWS and not blocks.weights[1].any():
            return max(SMALL_HESSIAN, HESSIAN_A_ROW * rows)
        return float(np.clip(HESSIAN_A_ROW * rows, SMALL_HESSIAN, LARGEST_HESSIAN))

    def offer(self, blocks: Blocks) -> None:
        self.blocks, self.most = blocks, self._largest_hessian(blocks)
        never_zero = blocks.entries(np.zeros(len(self.columns.spread)))
        if isinstance(self.kernel, ActiveHessian) and np.count_nonzero(never_zero) > self.most:
            self._leave_newton()
        self.kernel.offer(blocks)

    def _leave_newton(self) -> None:
        columns = self.columns
        woodbury = partial(middle_matrix, self.model.loss(), columns) if isinstance(columns, DenseColumns) else None
        self.kernel = QuasiNewton(self.loss, columns, self.poll, woodbury, sparse=not self.dense)
        self.kernel.offer(self.blocks)
        if self.last:
            self.resume(self.last)

    def resume(self, point: Point) -> None:
        self.last = point
        self.kernel.place(point.slots, point.values)

    def prepared_kernel(self) -> ActiveHessian | QuasiNewton:
        """The one that suits the last solution."""
        if isinstance(self.kernel, ActiveHessian) and self.last and len(self.last.slots) > self.most:
            self._leave_newton()
        kernel, tall = self.kernel, self.blocks.size <= min(self.columns.rows // TALL, LARGEST_WHOLE)
        if tall and self.loss.quadratic and self.dense and isinstance(kernel, ActiveHessian):
            kernel.admit_all(self._gram)
        return kernel

    def take_point(self, goal: Goal, steps: int) -> Point:
        """Where the kernel stands."""
        kernel, optimality = self.kernel, self.kernel.optimality / goal.scale
        self.last = Point(
            goal.lam, *kernel.solution(), kernel.loss_value, optimality, steps, kernel.last_row_gradient()
        )
        return self.last

    def solve(self, goal: Goal) -> Point:
        kernel = self.prepared_kernel()
        if isinstance(kernel, Newton):
            kernel.least_loss = goal.least_loss
        return self.take_point(goal, kernel.solve(goal.lam, goal.violation, goal.limit))

    def _gram(self, slots: Ints) -> Floats | None:
        if isinstance(self.loss, QuadraticLoss) and isinstance(self.columns, DenseColumns):
            return self.loss.gram(self.columns.padded, slots, self.poll)
        return None

    def active_slots(self) -> Ints:
        return self.kernel.active_slots

    def row_gradients(self, points: Sequence[Point]) -> Floats:
        if all(point.row_gradient is not None for point in points):
            return super().row_gradients(points)
        out = linear_predictors(self.columns, points)
        self.loss.at_each(out)
        return out


def linear_predictors(columns: Columns, points: Sequence[Point]) -> Floats:
    """Each point's Xβ, in a row."""
    out = np.empty((len(points), columns.rows))
    for row, point in zip(out, points):
        row[:] = columns.predict(point.slots, point.values)
    return out
