"""The path driver: one problem on some rows, from its null fit down a grid that may grow."""

from dataclasses import replace
from functools import partial

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.resources import require_memory
from pyaft.data.study import Study
from pyaft.matrix.base import Execution
from pyaft.matrix.quantized import QuantizedCopy
from pyaft.path.concave_walk import new_walk
from pyaft.path.grid import largest_lambda
from pyaft.path.monitor import Monitor, Silent
from pyaft.path.null_fit import fit_null
from pyaft.path.packing import keep_predictors, packed
from pyaft.path.pilot import Pilot
from pyaft.path.problem import LOWEST, Problem
from pyaft.path.relaxing import Relaxer
from pyaft.path.ridge import RotatedRidge, rotation_pays
from pyaft.path.separation import infinite_columns
from pyaft.path.solutions import Path
from pyaft.path.stopping import COMPLETE, NO_STOPS, Stops
from pyaft.path.task import Task
from pyaft.path.walk import Walk
from pyaft.path.working_set import WorkingSet, Workspace
from pyaft.solvers.base import Point

NONZERO_BYTES = 50.0  # as a point, in a sparse matrix, and on the way between them
VECTORS = 30  # about so many are kept, of each length


class Driver:
    """With `rows` it fits a fold, which goes as far as it is asked: past separation, it keeps its last solution."""

    def __init__(
        self,
        problem: Problem,
        study: Study,
        rows: Ints | None,
        threads: int,
        monitor: Monitor,
        quantized: QuantizedCopy | None = None,
    ) -> None:
        self.problem, self.study, self.monitor, self.is_fold = problem, study, monitor, rows is not None
        pilot = Pilot(problem, partial(_path_on_rows, study, threads, Silent(monitor)))
        self.task = Task.of(problem, study, rows, Execution(threads, monitor.poll), pilot)
        self.task.design.quantized = quantized
        self.workspace = Workspace(self.task, monitor.poll)
        self.null = fit_null(self.task, self.workspace)
        self.walk: Walk | None = None
        self.rotated: RotatedRidge | None = None
        self.asked = 0
        # A direction in which the unpenalized columns diverge does so whatever the others do.
        working = self.workspace.working
        self.infinite = infinite_columns(
            self.task, working, self.null.point, working.slot_of[self.task.leaders[self.task.free]]
        )
        self.relaxer = None
        if problem.relax is not None:
            self.relaxer = Relaxer(self.task, self.workspace, self.null, problem.relax.limit(study))

    def grid(self) -> Floats:
        """The user's grid, or the automatic one."""
        grid = self.problem.grid
        if grid.given is not None:
            return grid.given
        first, self.null = largest_lambda(self.task, self.null, self.workspace)
        return first * grid.shares(self.study)

    @property
    def solved(self) -> int:
        return len(self.walk.points) if self.walk else 0

    @property
    def stop_reason(self) -> str | None:
        """The rule that has ended the path, if any has."""
        return self.walk.stop_reason if self.walk else None

    @property
    def bytes_held(self) -> float:
        """Roughly: the working set, the solver's own copy or Hessian, and the vectors that go by column."""
        workspace = self.walk.workspace if self.walk else self.workspace
        size, (rows, columns) = len(workspace.working.column_of), self.study.matrix.shape
        return 2 * size * (workspace.working.entry_bytes * rows + 8.0 * size) + 8.0 * VECTORS * (rows + columns)

    def extend(self, lambdas: Floats) -> None:
        """Solve these values too. They must be below those before."""
        self.asked += len(lambdas)
        dense = int(np.isinf(self.null.scores).sum())
        require_memory(
            NONZERO_BYTES * dense * len(lambdas),
            f"A path of {self.asked:,} solutions with {dense:,} nonzeros each",
            "Use a larger alpha or fewer values of λ, or screen the columns first.",
        )
        self.walk = self.walk or self._new_walk(lambdas[0])
        points = self.walk.extend(lambdas)
        if self.rotated:
            self.rotated.judge(points)
        for point in points:
            point.infinite = self.infinite if point.infinite is None else point.infinite
            if point.lam == 0:
                point.infinite = infinite_columns(
                    self.task, self.workspace.working, point, self.workspace.offered.members
                )
        if self.is_fold and self.stop_reason:
            points, left = self.walk.points, lambdas[len(lambdas) - (self.asked - self.solved) :]
            points += [replace(points[-1], lam=lam, iterations=0) for lam in left.tolist()]
        if not self.solved:
            raise ValueError(f"The path ended before its first λ ({self.stop_reason}). Raise pmax, or λ.")

    def _new_walk(self, top: float) -> Walk:
        stops = NO_STOPS if self.is_fold else self.problem.stops_on(self.study)
        if self._rotates(top, stops):
            small = self.rotated = RotatedRidge(self.task, self.null, self.monitor.poll)
            return new_walk(small.task, small.null, small.workspace, stops, self.monitor.advance)
        if self.task.published and self.task.blocks.size:
            self.workspace.use(self.task.published)
        return new_walk(self.task, self.null, self.workspace, stops, self.monitor.advance)

    def _rotates(self, top: float, stops: Stops) -> bool:
        """Not if a rule counts X's own columns, nor for a λ so small that the rotation's rounding would matter."""
        grid = self.problem.grid
        lowest = top * (grid.ratio or LOWEST) if grid.given is None else grid.given[-1]
        if self.relaxer or stops.may_count(self.task.blocks.size) or lowest < self.null.units.least_lam:
            return False
        return rotation_pays(self.task, grid.count)

    def path(self, first: int = 0, last: int | None = None) -> Path:
        """The solutions from the `first` up to the `last`. A fold's have no training predictors."""
        assert self.walk is not None
        points = self.walk.points[first:last]
        reason = COMPLETE if self.solved == self.asked and not self.walk.broke_down else str(self.stop_reason)
        path = self._packed(self.walk.working, points, reason, np.array(self.walk.history.rows))
        if self.relaxer is not None:
            relaxed = [self.relaxer(point) for point in points]
            path.relaxed = self._packed(self.walk.working, relaxed, reason, np.zeros((0, 4)))
        return path

    def _packed(self, working: WorkingSet, points: list[Point], reason: str, history: Floats) -> Path:
        held = working.coefficients(points)
        beta = self.rotated.coefficients(points) if self.rotated else held
        path = packed(self.task.design, beta, self.null, points, reason, history)
        if not self.is_fold:
            keep_predictors(working, path, points, held)
        return path


def _path_on_rows(study: Study, threads: int, monitor: Monitor, problem: Problem, rows: Ints) -> Path:
    driver = Driver(problem, study, rows, threads, monitor)
    driver.extend(driver.grid())
    return driver.path()
