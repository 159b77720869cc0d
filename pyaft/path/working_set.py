"""The columns of X that the solver holds a copy of, and the solver on them."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft._utils.resources import require_memory
from pyaft.kernels.linalg.columns import Columns, DenseColumns
from pyaft.kernels.linalg.packed_columns import PackedColumns
from pyaft.kernels.linalg.sparse_columns import SparseColumns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.matrix.base import SparseMatrix, spans
from pyaft.matrix.design import READ_ENTRIES, Design
from pyaft.path.task import Task
from pyaft.solvers.base import Goal, Point, Solver, Units
from pyaft.solvers.registry import default_solver

TIGHTEST = 1e-13  # a tolerance that rounding still allows
PACKED_ROWS = 1000  # from which genotypes stay packed; a shorter column does not repay its table. It sets speed only


class WorkingSet:
    """A column keeps its slot while it stays. `column_of` and `slot_of` map between them, with −1 for none."""

    def __init__(self, design: Design, blocks: Blocks) -> None:
        self.design, self.blocks = design, blocks
        self.is_sparse = isinstance(design.stored, SparseMatrix)
        if isinstance(design.stored, SparseMatrix):
            self.columns: Columns = SparseColumns(_with_rotated(design, design.stored), design.rows)
        else:
            packs = design.stored.imputes and len(design.rows) >= PACKED_ROWS
            self.columns = (PackedColumns if packs else DenseColumns)(len(design.rows), design.execution.threads)
        self.columns.spread = np.zeros(0)
        self.entry_bytes = 0.25 if isinstance(self.columns, PackedColumns) else 8.0
        self.column_of = np.zeros(0, np.intp)
        self.slot_of = np.full(design.matrix.shape[1], -1, np.intc)
        self.block_of = np.full(design.matrix.shape[1], -1, np.intc)
        self.block_of[blocks.members] = np.repeat(np.arange(blocks.count), np.diff(blocks.bounds))
        self.held = np.zeros(blocks.count, bool)

    def hold(self, wanted: Mask) -> None:
        """Hold just the wanted blocks, reading the new ones into the slots of those that go."""
        occupied = np.flatnonzero(self.column_of >= 0)
        leaving = occupied[~wanted[self.block_of[self.column_of[occupied]]]]
        self.slot_of[self.column_of[leaving]] = -1
        self.column_of[leaving] = -1
        new = np.sort(self.blocks.select(np.flatnonzero(wanted & ~self.held)).members)
        self._make_room(len(new) - int(np.sum(self.column_of < 0)))
        slots = np.flatnonzero(self.column_of < 0)[: len(new)]
        self.column_of[slots], self.slot_of[new], self.held = new, slots, wanted
        self.columns.spread = np.where(self.column_of < 0, 0, self.design.spread[self.column_of])
        if isinstance(self.columns, DenseColumns):
            self.design.read_into(self.columns.padded, slots, new)
        elif isinstance(self.columns, PackedColumns):
            for part in spans(len(new), READ_ENTRIES // self.columns.rows):
                for slot, column in zip(slots[part], self.design.read(new[part])):
                    self.columns.put(slot, column)
        elif isinstance(self.columns, SparseColumns):
            source, factors = self.design.source.astype(np.intp), 1 / self.design.scale
            source[self.design.rotated] = self.design.stored.shape[1] + np.arange(len(self.design.rotated))
            factors[self.design.rotated] = 1
            self.columns.column_of, self.columns.factors = source[self.column_of], factors[self.column_of]

    def _make_room(self, extra: int) -> None:
        if extra <= 0:
            return
        size = len(self.column_of) + extra
        if isinstance(self.columns, DenseColumns | PackedColumns):
            require_memory(
                self.entry_bytes * extra * self.columns.rows,
                f"A working set of {size:,} columns and {self.columns.rows:,} rows",
                "A small alpha and the published solvers hold every column. Use a larger alpha, end the path sooner "
                "(a larger smallest λ, or dfmax), or screen the columns first.",
            )
            self.columns.reserve(size)
        self.column_of = np.append(self.column_of, np.full(extra, -1))

    def penalty(self, blocks: Blocks) -> Blocks:
        """The held part of `blocks`, indexed by slot."""
        part = blocks.select(np.flatnonzero(self.held))
        part.members[:] = self.slot_of[part.members]
        return part

    def read(self, slots: Ints) -> Floats:
        """A dense copy of some held columns, one in each row."""
        return self.design.read(self.column_of[slots]) if self.is_sparse else self.columns.read(slots)

    def blocks_in(self, slots: Ints) -> Ints:
        return self.block_of[self.column_of[slots]]

    def coefficients(self, points: Sequence[Point]) -> sparse.csc_matrix:
        """X's columns × points."""
        slots = [np.zeros(0, np.intc)] + [point.slots for point in points]
        starts, columns = np.cumsum(list(map(len, slots))), self.column_of[np.concatenate(slots)]
        values = np.concatenate([np.zeros(0)] + [point.values for point in points])
        beta = sparse.csc_matrix((values, columns, starts), (len(self.slot_of), len(points)))
        beta.sort_indices()
        return beta


def _with_rotated(design: Design, matrix: SparseMatrix) -> sparse.csc_matrix:
    """X, or if some columns were rotated, a copy with those after the rest."""
    if design.rotation is None:
        return matrix.values
    rotated = np.zeros((matrix.shape[0], len(design.rotated)))
    rotated[design.rows] = design.rotation.values.T
    return sparse.hstack([matrix.values, sparse.csc_matrix(rotated)], format="csc")


class Workspace:
    """`offered` is the task's penalty on the working set. `poll` may raise, to end the fit."""

    def __init__(self, task: Task, poll: Callable[[], None]) -> None:
        self.task, self.poll = task, poll
        self.working = WorkingSet(task.design, task.blocks)
        self.offered = self.working.penalty(task.blocks)  # empty, and stays so if the null fit serves every λ
        self.use(default_solver(task.model))

    def use(self, solver: type[Solver]) -> None:
        self.solver = solver(self.task.model, self.working.columns, self.task.settings, self.poll)

    def hold(self, wanted: Mask) -> None:
        self.working.hold(wanted)
        self.offered = self.working.penalty(self.task.blocks)
        self.solver.offer(self.offered)

    def solve_alone(self, wanted: Mask, lam: float, units: Units) -> tuple[Point, Floats]:
        """A tight fit on just the wanted blocks, and every column's gradient there."""
        self.hold(wanted)
        settings, solver = self.task.settings, self.solver
        tol, limit = max(settings.tol * solver.null_share, TIGHTEST), max(solver.default_limit, settings.max_iter or 0)
        point = solver.solve(Goal(lam, tol, units, limit))
        return point, self.task.design.gradients(solver.row_gradients([point]))[0]

    def use_threads(self, threads: int) -> None:
        self.task.design.execution.threads = self.working.columns.threads = threads
