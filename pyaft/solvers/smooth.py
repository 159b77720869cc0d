"""The default solver of the smooth losses: Newton's method while its Hessian is small, and matrix-free beyond."""

from collections.abc import Callable, Sequence

import numpy as np

from pyaft.data.arrays import Floats, Ints, distinct
from pyaft.data.matrix import spans
from pyaft.kernels.columns import Columns, DenseColumns
from pyaft.kernels.newton import Newton
from pyaft.kernels.penalty import Blocks
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, Solver
from pyaft.solvers.quasi_newton import QuasiNewton

# These set the speed only. A Hessian pays while it is not much larger than the columns that it stands for.
HESSIAN_A_ROW = 3.5  # columns in the largest Hessian, for each row,
SMALL_HESSIAN, LARGEST_HESSIAN = 400, 2500  # within these limits
GROUPED_HESSIAN = 200  # or one for each row: a group's curvature changes at every step, so its factors do not last
SPARSE_HESSIAN, SPARSE_ROWS = 100, 2000  # for sparse columns of at least so many rows
STRIP = 512  # rows of a product that stay in the cache
TALL = 20  # rows for each column of the working set, beyond which a quadratic never looks at rows again
LARGEST_WHOLE = 400  # the largest working set that it then takes whole


class SmoothSolver(Solver):
    default_limit = 10_000

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.loss = model.loss()
        self.newton = Newton(self.loss, columns, poll)
        self.matrix_free: QuasiNewton | None = None
        self.last: Point | None = None
        self.dense = isinstance(columns, DenseColumns)
        self.most = int(np.clip(HESSIAN_A_ROW * columns.rows, SMALL_HESSIAN, LARGEST_HESSIAN))
        if not self.dense and columns.rows >= SPARSE_ROWS:
            self.most = SPARSE_HESSIAN

    def offer(self, blocks: Blocks) -> None:
        self.blocks = blocks
        if blocks.count < blocks.size and self.dense:
            self.most = min(self.most, max(GROUPED_HESSIAN, self.columns.rows))
        if not self.matrix_free and np.count_nonzero(blocks.entries(np.zeros(len(self.columns.spread)))) > self.most:
            self._leave_newton()
        (self.matrix_free or self.newton).offer(blocks)

    def _leave_newton(self) -> None:
        self.matrix_free = QuasiNewton(self.model, self.columns, self.settings, self.poll)
        self.matrix_free.offer(self.blocks)
        if self.last:
            self.matrix_free.resume(self.last)

    def resume(self, point: Point) -> None:
        self.last = point
        if self.matrix_free:
            self.matrix_free.resume(point)
        else:
            self.newton.place(point.slots, point.values)

    def solve(self, goal: Goal) -> Point:
        if not self.matrix_free and self.last and len(self.last.slots) > self.most:
            self._leave_newton()
        if self.matrix_free:
            return self.matrix_free.solve(goal)
        newton = self.newton
        if self.loss.quadratic and self.dense and self.blocks.size <= min(self.columns.rows // TALL, LARGEST_WHOLE):
            newton.admit_all()
        steps = newton.solve(goal.lam, goal.violation, goal.limit)
        optimality = newton.optimality / goal.scale
        self.last = Point(
            goal.lam, *newton.solution(), newton.loss_value, optimality, steps, newton.last_row_gradient()
        )
        return self.last

    def live_slots(self) -> Ints:
        return self.matrix_free.live_slots() if self.matrix_free else self.newton.live_slots

    def row_gradients(self, points: Sequence[Point]) -> Floats:
        if all(point.row_gradient is not None for point in points):
            return super().row_gradients(points)
        out = linear_predictors(self.columns, points)
        for row in out:
            row[:] = self.loss(row)[1]
        return out


def linear_predictors(columns: Columns, points: Sequence[Point]) -> np.ndarray:
    """Each point's Xβ, in one matrix product where the columns are dense."""
    if not isinstance(columns, DenseColumns) or len(points) < 3:
        return np.array([columns.predict(point.slots, point.values) for point in points]).reshape(-1, columns.rows)
    used = distinct(np.concatenate([point.slots for point in points]))
    coef, out = np.zeros((len(points), len(used))), np.empty((len(points), columns.rows))
    for row, point in zip(coef, points):
        row[np.searchsorted(used, point.slots)] = point.values
    for rows in spans(columns.rows, STRIP):
        np.matmul(coef, columns.values[used, rows], out=out[:, rows])
    return out
