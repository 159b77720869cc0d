"""The default Gehan solver: operator splitting, with quicker ways for the two ends of a lasso path.

Newton's method is tried where the rows far outnumber the variables, and the simplex method where they barely do.
"""

from collections.abc import Callable

import numpy as np

from pyaft._utils.arrays import Ints
from pyaft._utils.lazy import lazy
from pyaft._utils.resources import require_memory
from pyaft.aft.gehan import Gehan
from pyaft.kernels.gehan.certificate import duality_gap
from pyaft.kernels.gehan.huberized import HuberizedGehan
from pyaft.kernels.gehan.simplex import Simplex
from pyaft.kernels.gehan.splitting import Splitting
from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.smooth.newton import Newton
from pyaft.solvers.base import Goal, Point, Settings, Solver, in_member_order

MARGIN = 0.99  # of tol, so that the gap also passes when recomputed with other rounding

# These set the speed only.
NEWTON_STEPS = 12  # at most, for one λ
NEWTON_FAILURES = 3  # in a row, after which the loss is taken to be too rough
NEWTON_ROWS = 50  # for each nonzero coefficient, below which the binned Hessian is too poor
NEWTON_COLUMNS = 1000  # nonzeros, beyond which the Hessian is too large to pay
ROUGHNESS = 10  # tied pairs' worth of gradient, for each √column, that the tolerance must exceed
SLOW_SPLITTING = 25  # iterations for one λ, from which Newton's method on the Huberized loss is the quicker
HUBER_STEPS = 30  # at most, for one λ and one width
FIRST_WIDTH = 1.5  # of log time's deviation, times √tol. Rounding the corners over a width h opens a gap of order h²,
NARROWER, NARROWINGS = 0.5, 5  # or of order h where many residuals tie, which the splitting handles better
STEADY_ROWS = 5000  # with fewer, the subgradient jumps about, and the screening rule needs more caution
CAUTION, STEADY_CAUTION = 1.0, 0.4
# The pivots for one λ are about rows² × (LEAST_PIVOTS + MORE_PIVOTS × the share of the null loss that is left).
LEAST_PIVOTS, MORE_PIVOTS = 3e-4, 0.02
PIVOT_COST = 2  # iterations of the splitting
PATIENCE = 5  # more iterations, for each row, that the splitting may take at one λ before the simplex finishes it
SIMPLEX_ROWS = 2000  # at most, as each pivot updates a dense n × n inverse
SIMPLEX_FAILURES = 2  # after which the data are taken to have too many ties

COPY_BYTES = 5.0  # for each entry of the working set: float32, and room to grow
INVERSE_BYTES = 24.0  # for each entry of the projection's inverse, while it is computed


class GehanSolver(Solver):
    null_share = 1e-2
    continuation_tol = 2e-3
    model: Gehan

    def __init__(self, model: Gehan, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.splitting: Splitting | None = None
        self.newton: Newton | None = None
        self.huber: Newton | None = None
        self.simplex: Simplex | None = None
        self.steps = self.newton_failures = self.simplex_failures = self.narrowings = 0  # `steps` is for one λ
        self.last: Point | None = None
        self.at_last: object = None  # the kernel that found it
        self.all_tied = model.all_tied()
        self.typical_pair = model.typical_pair()
        self.caution = CAUTION if columns.rows < STEADY_ROWS else STEADY_CAUTION

    @lazy
    def null_loss(self) -> float:
        return self.model.exact_loss()(self.model.centred_y)

    def offer(self, blocks: Blocks) -> None:
        self.blocks = blocks
        rows, self.widest = self.columns.rows, float(np.asarray(self.columns.spread).max(initial=0))
        require_memory(
            COPY_BYTES * rows * blocks.size + INVERSE_BYTES * min(rows, blocks.size) ** 2,
            f"The Gehan solver, on {blocks.size:,} columns,",
            "Use a larger alpha or lambda_ratio_min, or screen the columns first.",
        )
        self.is_lasso = 0 < blocks.count == blocks.size and not blocks.weights[1].any()
        for kernel in self._kernels():
            kernel.offer(blocks)

    def _kernels(self) -> list[Splitting | Newton | Simplex]:
        return [kernel for kernel in (self.splitting, self.newton, self.huber, self.simplex) if kernel]

    def resume(self, point: Point) -> None:
        self.last, self.at_last = point, None

    def active_slots(self) -> Ints:
        return np.concatenate([np.zeros(0, np.intc), *(kernel.active_slots for kernel in self._kernels())])

    def solve(self, goal: Goal) -> Point:
        if self.all_tied:  # β = 0 has no loss, and there is no objective to measure a gap against
            return Point.at_zero(goal.lam, 0.0, np.zeros(self.columns.rows))
        self.steps = 0
        if not (self.is_lasso and goal.lam >= goal.units.least_lam):
            self.simplex = None
        elif self.last and isinstance(self.at_last, Splitting) and self.last.iterations > self._simplex_cost():
            self._start_simplex(self.last)
        for method in (self._by_newton, self._by_huber, self._by_brief_splitting, self._by_simplex):
            point = method(goal)
            if point and (point.optimality <= goal.tol or self.steps >= goal.limit):
                return point
        return self._by_splitting(goal, goal.limit - self.steps)

    def _found(self, kernel: Splitting | Newton | Simplex, goal: Goal) -> Point:
        solution, row_gradient = kernel.solution(), kernel.last_row_gradient()
        self.last = Point(goal.lam, *solution, kernel.loss_value, kernel.optimality, self.steps, row_gradient)
        self.at_last = kernel
        return self.last

    def _by_splitting(self, goal: Goal, limit: int) -> Point:
        if self.splitting is None:
            model = self.model
            self.splitting = Splitting(model.centred_y, model.y_size, model.exact_loss, self.columns, self.poll)
            self.splitting.offer(self.blocks)
        kernel, units = self.splitting, goal.units
        if self.last and self.at_last is not kernel:
            kernel.place(self.last.slots, self.last.values, self.last.row_gradient)
        self.steps += kernel.solve(goal.lam, units.least_lam, units.spread, MARGIN * goal.tol, limit, units.slight)
        return self._found(kernel, goal)

    def _by_brief_splitting(self, goal: Goal) -> Point | None:
        """Where the simplex method could finish the job, the splitting gets only as long as that would take."""
        cost = self._simplex_cost()
        if self.simplex or goal.lam < goal.units.least_lam or cost == np.inf:
            return None
        point = self._by_splitting(goal, min(goal.limit - self.steps, int(cost) + PATIENCE * self.columns.rows))
        if point.optimality > goal.tol and self.steps < goal.limit:
            self._start_simplex(point)
        return point

    def _simplex_cost(self) -> float:
        """For one λ, in iterations of the splitting."""
        rows = self.columns.rows
        if not self.is_lasso or rows > SIMPLEX_ROWS or self.simplex_failures >= SIMPLEX_FAILURES:
            return np.inf
        left = self.last.loss / self.null_loss if self.last and self.last.loss < self.null_loss else 1
        return PIVOT_COST * rows**2 * (LEAST_PIVOTS + MORE_PIVOTS * left)

    def _start_simplex(self, point: Point) -> None:
        """It keeps its own vertex from then on, as any vertex is a start for any λ."""
        assert point.row_gradient is not None
        model = self.model
        self.simplex = Simplex(model.centred_y, model.y_size, model.exact_loss, self.columns, self.poll)
        self.simplex.offer(self.blocks)
        self.simplex.start(
            point.slots, point.values, point.row_gradient, point.lam, model.weights, model.unit, model.strata
        )
        self.splitting = None

    def _by_simplex(self, goal: Goal) -> Point | None:
        if self.simplex is None:
            return None
        kernel, before, units = self.simplex, (self.last, self.at_last), goal.units
        limit = min(goal.limit - self.steps, int(self._simplex_cost()) + PATIENCE * self.columns.rows)
        self.steps += kernel.solve(goal.lam, units.least_lam, units.spread, limit)
        point = self._found(kernel, goal)
        if point.optimality <= MARGIN * goal.tol or self.steps >= goal.limit:
            return point
        self.simplex, self.simplex_failures = None, self.simplex_failures + 1
        self.last, self.at_last = before
        return None

    def _size(self) -> int:
        return 1 + (len(self.last.slots) if self.last else 0)

    def _is_tall(self) -> bool:
        return self._size() <= min(self.columns.rows / NEWTON_ROWS, NEWTON_COLUMNS)

    def _looks_smooth(self, goal: Goal) -> bool:
        """Each of k tied pairs moves the gradient by what it counts for. Is that far below what `tol` allows?"""
        if self.newton_failures >= NEWTON_FAILURES or not self._is_tall():
            return False
        return ROUGHNESS * self._size() ** 0.5 * self.widest * self.typical_pair < goal.violation

    def _by_newton(self, goal: Goal) -> Point | None:
        if self.simplex or not self._looks_smooth(goal):
            return None
        if self.newton is None:
            self.smoothed = self.model.loss()
            self.newton = Newton(self.smoothed, self.columns, self.poll)
            self.newton.offer(self.blocks)
        kernel, self.smoothed.threads = self.newton, self.columns.threads
        if self.last and self.at_last is not kernel:
            kernel.place(self.last.slots, self.last.values)
        self.steps += kernel.solve(goal.lam, goal.violation / 2, min(goal.limit, NEWTON_STEPS))
        point = self._found(kernel, goal)
        point.optimality = self.optimality(point, goal)
        self.newton_failures = 0 if point.optimality <= goal.tol else self.newton_failures + 1
        return point

    def _by_huber(self, goal: Goal) -> Point | None:
        """At a small λ, no one ordering's subgradient gives a tight certificate, but a smoothed gradient does."""
        model, last = self.model, self.last
        if not (last and self._is_tall()) or self.simplex or goal.lam < goal.units.least_lam:
            return None
        if self.huber is None:
            is_slow = isinstance(self.at_last, Splitting) and last.iterations >= SLOW_SPLITTING
            if not is_slow or model.strata.any():
                return None
            width = FIRST_WIDTH * model.deviation(model.y) * self.settings.tol**0.5
            self.huberized = HuberizedGehan(model.centred_y, model.weights, model.status.astype(float), width)
            self.huber, self.exact_loss = Newton(self.huberized, self.columns, self.poll), model.exact_loss()
            self.huber.offer(self.blocks)
        if self.narrowings > NARROWINGS:
            return None
        kernel = self.huber
        while self.narrowings <= NARROWINGS:
            if self.at_last is not kernel:
                kernel.place(last.slots, last.values)
            self.steps += kernel.solve(goal.lam, goal.violation / 3, min(goal.limit - self.steps, HUBER_STEPS))
            point = self._found(kernel, goal)
            point.loss = self.exact_loss(model.centred_y - self.columns.predict(point.slots, point.values))
            point.optimality = self.optimality(point, goal)
            if point.optimality <= MARGIN * goal.tol or self.steps >= goal.limit:
                return point
            self.huberized.width, self.narrowings = NARROWER * self.huberized.width, self.narrowings + 1
            self.at_last = None
        self.resume(last)
        return None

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
        goal.units.slight,
    )
