"""Which walk suits a task."""

from collections.abc import Callable

from pyaft.path.null_fit import NullFit
from pyaft.path.smooth_walk import SmoothWalk
from pyaft.path.stopping import NO_STOPS, Stops
from pyaft.path.tapered_walk import TaperedWalk
from pyaft.path.task import Task
from pyaft.path.walk import Walk
from pyaft.path.workspace import Workspace
from pyaft.solvers.smooth import SmoothSolver


def new_walk(
    task: Task,
    null: NullFit,
    workspace: Workspace,
    stops: Stops = NO_STOPS,
    progress: Callable[[int], None] = lambda steps: None,
) -> Walk:
    if task.penalty.taper:
        return TaperedWalk(task, null, workspace, stops, progress)
    in_series = isinstance(workspace.solver, SmoothSolver) and not task.penalty.adaptive
    return (SmoothWalk if in_series else Walk)(task, null, workspace, stops, progress)
