"""The default Gehan solver: operator splitting, after a try with Newton's method if the rows are very many."""

from collections.abc import Callable

import numpy as np

from pyaft.data.arrays import Ints
from pyaft.data.resources import require_memory
from pyaft.kernels.certificate import duality_gap
from pyaft.kernels.columns import Columns
from pyaft.kernels.newton import Newton
from pyaft.kernels.penalty import Blocks
from pyaft.kernels.splitting import Splitting
from pyaft.models.gehan import Gehan
from pyaft.solvers.base import Goal, Point, Settings, Solver, in_member_order

MARGIN = 0.99  # of tol, so that the gap also passes when recomputed with other rounding

# These set the speed only.
NEWTON_STEPS = 12
NEWTON_FAILURES = 3  # in a row, after which the loss is taken to be too rough
NEWTON_ROWS = 50  # for each nonzero coefficient, below which the binned Hessian is too poor
NEWTON_COLUMNS = 1000
ROUGHNESS = 10  # tied pairs' worth of gradient, for each √column, that the tolerance must exceed
STEADY_ROWS = 5000  # with fewer, the subgradient jumps about, and the forecast needs more caution
CAUTION, STEADY_CAUTION = 1.0, 0.4

COPY_BYTES = 5.0  # for each entry of the working set: float32, and room to grow
INVERSE_BYTES = 24.0  # for each entry of the projection's inverse, while it is computed


class GehanSolver(Solver):
    null_share = 1e-2
    bridge_tol = 2e-3
    model: Gehan

    def __init__(self, model: Gehan, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.splitting: Splitting | None = None
        self.newton: Newton | None = None
        self.last: Point | None = None
        self.at_last: object = None  # the kernel that found it
        self.failures, self.all_tied = 0, model.all_tied()
        self.typical_pair = model.typical_pair()
        self.caution = CAUTION if columns.rows < STEADY_ROWS else STEADY_CAUTION

    def offer(self, blocks: Blocks) -> None:
        self.blocks = blocks
        rows, self.widest = self.columns.rows, float(np.asarray(self.columns.spread).max(initial=0))
        require_memory(
            COPY_BYTES * rows * blocks.size + INVERSE_BYTES * min(rows, blocks.size) ** 2,
            f"The Gehan solver, on {blocks.size:,} columns,",
            "Use a larger alpha or lambda_ratio_min, or screen the columns first.",
        )
        for kernel in (self.splitting, self.newton):
            if kernel:
                kernel.offer(blocks)

    def resume(self, point: Point) -> None:
        self.last, self.at_last = point, None

    def live_slots(self) -> Ints:
        return np.concatenate(
            [np.zeros(0, np.intc), *(kernel.live_slots for kernel in (self.splitting, self.newton) if kernel)]
        )

    def solve(self, goal: Goal) -> Point:
        if self.all_tied:  # β = 0 has no loss, and there is no objective to measure a gap against
            return Point(goal.lam, np.zeros(0, np.intc), np.zeros(0), 0.0, 0.0, 0.0, 0, np.zeros(self.columns.rows))
        steps = 0
        if self._looks_smooth(goal):
            self.last = self._by_newton(goal)
            self.failures = 0 if self.last.optimality <= goal.tol else self.failures + 1
            steps = self.last.iterations
            if not self.failures or steps >= goal.limit:
                return self.last
        if self.splitting is None:
            model = self.model
            self.splitting = Splitting(model.centred_y, model.y_size, model.exact_loss, self.columns, self.poll)
            self.splitting.offer(self.blocks)
        kernel = self.splitting
        if self.last and self.at_last is not kernel:
            kernel.place(self.last.slots, self.last.values, self.last.row_gradient)
        steps += kernel.solve(goal.lam, goal.units.least_lam, goal.units.spread, MARGIN * goal.tol, goal.limit - steps)
        self.at_last = kernel
        self.last = Point(
            goal.lam, *kernel.solution(), kernel.loss_value, kernel.optimality, steps, kernel.last_row_gradient()
        )
        return self.last

    def _looks_smooth(self, goal: Goal) -> bool:
        """Each of k tied pairs moves the gradient by what it counts for. Is that far below what `tol` allows?"""
        size, rows = 1 + (len(self.last.slots) if self.last else 0), self.columns.rows
        if self.failures >= NEWTON_FAILURES or size > min(rows / NEWTON_ROWS, NEWTON_COLUMNS):
            return False
        return ROUGHNESS * size**0.5 * self.widest * self.typical_pair < goal.violation

    def _by_newton(self, goal: Goal) -> Point:
        if self.newton is None:
            self.newton = Newton(self.model.loss(), self.columns, self.poll)
            self.newton.offer(self.blocks)
        kernel = self.newton
        if self.last and self.at_last is not kernel:
            kernel.place(self.last.slots, self.last.values)
        self.at_last = kernel
        steps = kernel.solve(goal.lam, goal.violation / 2, min(goal.limit, NEWTON_STEPS))
        point = Point(goal.lam, *kernel.solution(), kernel.loss_value, np.inf, steps, kernel.last_row_gradient())
        point.optimality = self.optimality(point, goal)
        return point

    def optimality(self, point: Point, goal: Goal) -> float:
        return certify(self.model, self.columns, self.blocks, point, goal)


def certify(model: Gehan, columns: Columns, blocks: Blocks, point: Point, goal: Goal) -> float:
    """The point's duality gap on the working set, from its subgradient."""
    assert point.row_gradient is not None
    beta = in_member_order(blocks, point)
    return duality_gap(
        blocks,
        columns,
        beta,
        point.row_gradient,
        model.centred_y,
        model.y_size,
        point.loss,
        goal.lam,
        goal.units.least_lam,
        goal.units.spread,
    )
