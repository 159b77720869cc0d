"""The walk under MCP or SCAD, whose path jumps, has level stretches, and may break down."""

from collections.abc import Callable
from dataclasses import replace

from pyaft.path.null_fit import NullFit
from pyaft.path.rounds import solve_rounds
from pyaft.path.screening import ConcaveScreeningRule, ScreeningRule
from pyaft.path.separation import Separation
from pyaft.path.stopping import NO_STOPS, Stops
from pyaft.path.task import Task
from pyaft.path.walk import LambdaSolves, Walk
from pyaft.path.working_set import Workspace
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.smooth import SmoothSolver

JUMP, MOST_JUMPS = 0.1, 6  # a batch ends after so many points that are this far from optimal. This sets the speed only


class ConcaveWalk(Walk):
    """A smooth loss is solved `in_cycles`, and can be taken up again at any point on the way to a solution."""

    screening_rule = ConcaveScreeningRule

    def __init__(
        self, task: Task, null: NullFit, workspace: Workspace, stops: Stops, progress: Callable[[int], None]
    ) -> None:
        # More variables enter after a level stretch, so it must not end the path.
        super().__init__(task, null, workspace, replace(stops, least_gain=None), progress)
        self.separation = Separation(task, workspace, null.zero_loss)
        self.in_cycles, self.jumps = isinstance(self.solver, SmoothSolver), 0

    def _attempt(self, goal: Goal, last: Point, earlier: list[LambdaSolves]) -> tuple[list[Point], str | None]:
        counts_jumps = self.in_cycles and not (self.working.held.all() or self.covariance)
        if not earlier:
            self.jumps = 0

        def pause(point: Point) -> bool:
            self.jumps += counts_jumps and point.optimality > JUMP
            return self.jumps >= MOST_JUMPS or bool(self._saturation(point, earlier))

        points = solve_rounds(self.task, self.workspace, goal, last, pause)
        if not goal.lam:
            return points, None
        last = points[-1]
        return points, self._saturation(last, earlier) if last.threshold else self.separation.verdict(last, goal)

    def _has_begun(self, earlier: list[LambdaSolves]) -> bool:
        return bool(self.points) or any(attempt.wanted for attempt in earlier)

    def _saturation(self, point: Point, earlier: list[LambdaSolves]) -> str | None:
        """On the way to a solution. A path's first λ is solved all the same."""
        return self.separation.saturation(point) if self._has_begun(earlier) else None

    def _check(self, batch: list[LambdaSolves], screening: ScreeningRule) -> int:
        """A breakdown counts as sound: whatever else would enter there, the path ends."""
        sound = super()._check(batch, screening)
        only_last_failed = sound == sum(len(attempt.points) for attempt in batch) - 1
        return sound + bool(batch[-1].breakdown and only_last_failed and self._has_begun(batch[:-1]))

    def _usable(self, passed: list[LambdaSolves], sound: int) -> int:
        return sound + 1 if self.in_cycles else sound

    def _has_advanced(self, passed: int, usable: int) -> bool:
        return passed > 0 or (self.in_cycles and usable > 0)


def new_walk(
    task: Task,
    null: NullFit,
    workspace: Workspace,
    stops: Stops = NO_STOPS,
    progress: Callable[[int], None] = lambda steps: None,
) -> Walk:
    """The kind that suits the task's penalty."""
    return (ConcaveWalk if task.penalty.concave_slope else Walk)(task, null, workspace, stops, progress)
