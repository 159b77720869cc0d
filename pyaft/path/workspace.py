"""The working set and the solver on it: all that changes while a path is fitted."""

from collections.abc import Callable

from pyaft._utils.arrays import Floats, Mask
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.path.task import Task
from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Goal, Point, Solver, Units
from pyaft.solvers.registry import default_solver

TIGHTEST = 1e-13  # a tolerance that rounding still allows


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
        self.task.design.execution.threads = threads
        if isinstance(self.working.columns, DenseColumns):
            self.working.columns.threads = threads
