"""The walk for a smooth loss with fixed weights, which solves several values of λ in one call of the kernel."""

from collections.abc import Iterator

from pyaft.path.history import Spent
from pyaft.path.walk import Attempt, Walk
from pyaft.solvers.smooth import SmoothSolver

MOST_WORK = 3e7  # multiply-adds in one call, which a stop may turn out to have wasted. This sets the speed only


class SmoothWalk(Walk):
    solver: SmoothSolver

    def _attempts(
        self, lambdas: list[float], targets: list[float], earlier: list[Attempt], check_at: float
    ) -> Iterator[Attempt]:
        """Values below the floor on λ need care, and go one by one."""
        least = self.null.units.least_lam
        goals = [self._goal(lam, target) for lam, target in zip(lambdas, targets) if lam >= least]
        in_passes = self.history.spent().work - self.working.columns.work
        while len(earlier) < len(goals):
            self.workspace.poll()
            most_work = min(check_at - in_passes, self.working.columns.work + MOST_WORK)
            budget = self.budget - self.iterations
            found = self.solver.solve_several(goals[len(earlier) :], budget, most_work, self.stops.harmless_df)
            now = self.history.spent().clock
            for point, work, age in found:
                yield Attempt([point], targets[len(earlier)], Spent(work + in_passes, now - age))
        yield from super()._attempts(lambdas, targets, earlier, check_at)
