"""The objective against the effort spent, for `plot_convergence`."""

from time import perf_counter
from typing import NamedTuple

from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point


class Spent(NamedTuple):
    """Multiply-adds with X, and the clock."""

    work: float
    clock: float


class History:
    """`rows` hold the λ being solved for, the objective, the inner products and the seconds."""

    def __init__(self, working: WorkingSet) -> None:
        self.working = working
        self.rows: list[tuple[float, float, float, float]] = []

    def spent(self) -> Spent:
        design = self.working.design
        return Spent(self.working.columns.work + design.passes * design.matrix.entries, perf_counter())

    def add(self, point: Point, target: float, spent: Spent) -> None:
        trace = point.trace or [(point.loss + target * point.penalty, *spent)]
        in_passes = spent.work - trace[-1][1]  # a solver's own count leaves them out
        # A gradient costs n inner products by the usual count, and 2np multiply-adds.
        per_product, started = 2 * len(self.working.slot_of), self.working.design.started
        self.rows += [(target, value, (own + in_passes) / per_product, at - started) for value, own, at in trace]
