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
        self.working, self.entries = working, working.design.matrix.entries
        self.rows: list[tuple[float, float, float, float]] = []

    def spent(self) -> Spent:
        return Spent(self.working.columns.work + self.working.design.passes * self.entries, perf_counter())

    def add(self, point: Point, target: float, spent: Spent) -> None:
        # A gradient costs n inner products by the usual count, and 2np multiply-adds.
        per_product, started = 2 * len(self.working.slot_of), self.working.design.started
        trace = point.trace or [(point.loss + target * point.penalty, spent.work, spent.clock)]
        in_passes = spent.work - trace[-1][1]  # a solver's own count leaves them out
        for value, own, at in trace:
            self.rows.append((target, value, (own + in_passes) / per_product, at - started))
