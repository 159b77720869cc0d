"""The default solver of the smooth losses: Newton's method while its Hessian is small, and matrix-free beyond."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.kernels.linalg.columns import Columns, DenseColumns
from pyaft.kernels.linalg.packed_columns import PackedColumns
from pyaft.kernels.linalg.sparse_columns import SparseColumns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.losses.smooth import QuadraticLoss, SmoothLoss
from pyaft.kernels.smooth.active_hessian import ActiveHessian
from pyaft.kernels.smooth.newton import Newton
from pyaft.kernels.smooth.quasi_newton import QuasiNewton
from pyaft.matrix.base import spans
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, Solver

# These set the speed only. A Hessian pays while it is not much larger than the columns that it stands for.
HESSIAN_A_ROW = 3.5  # columns in the largest Hessian, for each row,
SMALL_HESSIAN, LARGEST_HESSIAN = 400, 2500  # within these limits
SQUARE_ROWS = 8000  # up to here a lasso has no such limit: with nearly as many columns as rows, only a Hessian will do
# A group's curvature changes at every step. Beyond this size, or √(this × rows), new factors cost more than L-BFGS.
GROUPED_HESSIAN, GROUPED_ROW = 120, 60
SPARSE_HESSIAN, SPARSE_ROWS = 100, 2000  # for sparse columns of at least so many rows
# Products with long two-bit columns are cheap beside a Hessian. So L-BFGS starts at this size, but gives way again
PACKED_HESSIAN, SLOW_STEPS = 400, 20  # if a λ takes so many steps, as with linked variants
TALL = 20  # rows for each column of the working set, beyond which a quadratic never looks at rows again
LARGEST_WHOLE = 400  # the largest working set that it then takes whole
COLUMNS_AT_A_TIME = 512  # it sets the speed only


class SmoothSolver(Solver):
    default_limit = 10_000

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.loss, self.dense = model.loss(), not isinstance(columns, SparseColumns)
        self.prefers_products = isinstance(columns, PackedColumns) and columns.rows > SQUARE_ROWS
        self.kernel: ActiveHessian | QuasiNewton = self._with_hessian()
        self.last: Point | None = None

    def _with_hessian(self) -> ActiveHessian:
        if self.loss.quadratic:
            return ActiveHessian(self.loss, self.columns, self.poll)
        return Newton(self.loss, self.columns, self.poll, self.model.loss())

    def _largest_hessian(self, blocks: Blocks) -> float:
        rows = self.columns.rows
        if not self.dense and rows >= SPARSE_ROWS:
            return SPARSE_HESSIAN
        if self.prefers_products:
            return PACKED_HESSIAN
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
        woodbury = partial(middle_matrix, self.model.loss(), columns) if self.dense else None
        self.kernel = QuasiNewton(self.loss, columns, self.poll, woodbury, sparse=not self.dense)
        self.kernel.offer(self.blocks)
        if self.last:
            self.resume(self.last)

    def resume(self, point: Point) -> None:
        self.last = point
        self.kernel.place(point.slots, point.values)

    def prepared_kernel(self) -> ActiveHessian | QuasiNewton:
        """The one that suits the last solution."""
        last = self.last
        if self.prefers_products and isinstance(self.kernel, QuasiNewton) and last and last.iterations > SLOW_STEPS:
            self.prefers_products, self.kernel = False, self._with_hessian()
            self.offer(self.blocks)
            self.resume(last)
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


def middle_matrix(
    loss: SmoothLoss,
    columns: Columns,
    eta: Floats,
    slots: Ints,
    covered: Ints,
    inverse: Floats,
    groups: list[tuple[slice, Floats]],
) -> Floats:
    """M in (X'HX + Λ)⁻¹ = Λ⁻¹ − Λ⁻¹X'MXΛ⁻¹, which is (I + HXΛ⁻¹X')⁻¹H, for the `covered` of the `slots`.

    Λ⁻¹ is the diagonal `inverse`, plus vv' for each of the `groups`, given as its members and its v.
    """
    kernel = np.zeros((columns.rows, columns.rows))
    for part in spans(len(covered), COLUMNS_AT_A_TIME):
        scaled = columns.read(slots[covered[part]])
        scaled *= np.sqrt(inverse[covered[part], None])
        kernel += scaled.T @ scaled
    if groups:
        images = np.array([columns.predict(slots[members], vector) for members, vector in groups])
        kernel += images.T @ images
    identity = np.eye(columns.rows)
    middle = np.linalg.solve(identity + loss.hessian_times(eta, kernel).T, loss.hessian_times(eta, identity))
    return (middle + middle.T) / 2
