"""Which walk suits a task."""

from collections.abc import Callable

from pyaft.path.concave_walk import ConcaveWalk
from pyaft.path.null_fit import NullFit
from pyaft.path.stopping import NO_STOPS, Stops
from pyaft.path.task import Task
from pyaft.path.walk import Walk
from pyaft.path.workspace import Workspace


def new_walk(
    task: Task,
    null: NullFit,
    workspace: Workspace,
    stops: Stops = NO_STOPS,
    progress: Callable[[int], None] = lambda steps: None,
) -> Walk:
    kind = ConcaveWalk if task.penalty.concave_slope else Walk
    return kind(task, null, workspace, stops, progress)
