"""The Gehan solver on registry data, where many rows are equal: each set of them is solved as one weighted row."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyaft._utils.arrays import Ints
from pyaft.aft.gehan import Gehan
from pyaft.aft.solver import GehanSolver, certify
from pyaft.kernels.linalg.columns import Columns, DenseColumns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.solvers.base import Goal, Point, Settings, Solver
from pyaft.solvers.registry import default_solver

# These set the speed only.
LEAST_ROWS = 500  # below this, finding the equal rows costs more than it saves
MOST_DISTINCT = 0.6  # of the rows, as a weighted row takes longer than a plain one
MOST_COLUMNS = 256  # in the working set, whose merged copy is dense


class MergingSolver(Solver):
    """Rows are equal if their outcomes and their values in the working set are. The loss is then exactly the same.

    `merged_row` has each row's place among the `inner` solver's rows, or is None if that one has the rows themselves.
    A merged row's subgradient is shared among its members by weight.
    """

    null_share, continuation_tol = GehanSolver.null_share, GehanSolver.continuation_tol
    model: Gehan

    def __init__(self, model: Gehan, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.inner = self.unmerged = GehanSolver(model, columns, settings, poll)
        self.caution = self.inner.caution
        self.merged_row: Ints | None = None
        self.last: Point | None = None
        self.keys = np.zeros(0)
        self.may_pay = columns.rows >= LEAST_ROWS and self._few(len(np.unique(model.y)))

    def _few(self, distinct: int) -> bool:
        return distinct <= MOST_DISTINCT * self.columns.rows

    def offer(self, blocks: Blocks) -> None:
        self.blocks, before = blocks, self.inner
        if self.may_pay:
            self.may_pay = blocks.size <= MOST_COLUMNS and self._merge(blocks.members)
        if not self.may_pay:  # for good, as the working set mostly grows
            self.inner, self.merged_row = self.unmerged, None
        self.inner.offer(blocks)
        if self.inner is not before and self.last:
            self.resume(self.last)

    def _merge(self, slots: Ints) -> bool:
        """Make `inner` a solver on the merged rows, unless they are too many. A mix of the columns finds them."""
        model, spread = self.model, np.asarray(self.columns.spread)
        mix = np.random.default_rng(0).uniform(1, 2, len(spread))
        keys = self.columns.predict(slots, mix[slots] / spread[slots])
        if np.array_equal(keys, self.keys):  # only the penalty has changed
            return True
        marks = np.array([keys, model.y, model.strata, -model.status])
        order = np.lexsort(marks)
        is_first = np.append(True, np.diff(marks[:, order]).any(axis=0))
        leaders, merged_row = order[is_first], np.empty(len(order), np.intp)
        merged_row[order] = np.cumsum(is_first) - 1
        columns = self._columns_of(leaders, merged_row) if self._few(len(leaders)) else None
        if columns is None:
            return False
        weights = np.bincount(merged_row, model.weights).astype(float)
        merged = Gehan(replace(model.outcome[leaders], weights=weights))
        self.keys, self.merged_row, self.shares = keys, merged_row, model.weights / weights[merged_row]
        self.inner = GehanSolver(merged, columns, self.settings, self.poll)
        return True

    def _columns_of(self, leaders: Ints, merged_row: Ints) -> DenseColumns | None:
        """The leading rows of the working set, in the same slots. None if rounding gave unequal rows one key."""
        columns = DenseColumns(len(leaders), 1)
        columns.spread = np.array(self.columns.spread)
        columns.reserve(len(columns.spread))
        columns.padded[:] = 0
        for slot in self.blocks.members:
            values = self.columns.predict(np.array([slot], np.intc), np.ones(1))
            columns.values[slot] = values[leaders]
            if not np.array_equal(columns.values[slot][merged_row], values):
                return None
        return columns

    def resume(self, point: Point) -> None:
        self.last = point
        if self.merged_row is not None:
            point = replace(point, row_gradient=np.bincount(self.merged_row, point.row_gradient).astype(float))
        self.inner.resume(point)

    def active_slots(self) -> Ints:
        return self.inner.active_slots()

    def solve(self, goal: Goal) -> Point:
        point = self.inner.solve(goal)
        if self.merged_row is not None:
            assert point.row_gradient is not None
            point = replace(point, row_gradient=point.row_gradient[self.merged_row] * self.shares)
            self.columns.work += self.inner.columns.work
            self.inner.columns.work = 0
        if self.may_pay:
            self.last = replace(point)  # the driver drops the row gradients of its own points
        return point

    def optimality(self, point: Point, goal: Goal) -> float:
        return certify(self.model, self.columns, self.blocks, point, goal)


default_solver.register(Gehan, lambda model: MergingSolver)
