"""One λ of MCP or SCAD on a smooth loss."""

from collections.abc import Callable

from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.smooth.concave import LocalLinear
from pyaft.penalties.base import Slope
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.smooth import SmoothSolver


def settle(solver: SmoothSolver, own: Blocks, slope: Slope, goal: Goal, pause: Callable[[Point], bool]) -> list[Point]:
    """Settle the nonzero blocks, let in those that then pull hardest away from zero, and so on until none pulls.

    Each point follows from the one before, whatever the working set holds beyond what it needs. So the local optimum
    does not depend on the screening rule, and a λ can be taken up again at any of its points. After a `pause`, the last
    one still has its `threshold`.
    """
    rounds, points, left = LocalLinear(own, len(solver.columns.spread), *slope), [], goal.limit
    admitting = solver.last is not None and solver.last.lam == goal.lam
    if admitting:
        rounds.judge(solver.kernel, goal.lam)
    while True:
        steps = rounds.settle(solver.prepared_kernel(), goal.lam, goal.violation, left, admitting)
        solver.blocks, left, admitting = rounds.reweighted, left - max(steps, admitting), True
        points.append(solver.take_point(goal, steps))
        if solver.kernel.optimality <= goal.violation or left <= 0:
            return points
        points[-1].threshold = rounds.threshold
        if pause(points[-1]):
            return points
