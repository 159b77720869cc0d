"""Suder and Molstad's prox-linear ADMM, on the working set."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyaft._utils.arrays import number
from pyaft._utils.resources import require_memory
from pyaft.aft.gehan import Gehan
from pyaft.aft.solver import certify
from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.published.admm import AdmmKernel, pair_count
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, nonzeros
from pyaft.solvers.published import Published
from pyaft.solvers.registry import PUBLISHED

RHO = 0.1  # the paper's first step size
POWER_STEPS = 200  # at most, for the eigenvalue that bounds ADMM's step
POWER_GROWTH = 1.0005  # the power iteration ends once its estimate grows by less,
EIGENVALUE_MARGIN = 1.05  # and so falls a little short, where ADMM needs an upper bound
RESTART = 1.2  # a return to a λ this much larger starts θ and Γ afresh; it sets the speed only


class AdmmSolver(Published):
    """It stops on the paper's primal and dual residuals and, if `certify` is set, on the duality gap as well.

    The residuals are held to half their tolerances, as they are measured on the working set alone.
    """

    screens = True
    lacks = ("case weights", "strata")
    default_limit = 10_000
    caution = 0.25
    options: ClassVar[dict[str, Callable[[Any, str], Any]]] = {
        "rho": partial(number, low=0, ends="(]"),
        **dict.fromkeys(["tol_abs", "tol_rel", "gamma"], partial(number, low=0)),
    }
    model: Gehan

    def __init__(self, model: Gehan, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.has_own_stop = not self.control["certify"]
        self.loss = model.exact_loss()
        self.kernel = AdmmKernel(model.y, model.events, columns, self.control.get("rho", RHO), poll)
        self.started = False
        self.direction = np.random.default_rng(0).standard_normal(len(model.y))

    @classmethod
    def check_size(cls, model: Model) -> None:
        pairs = pair_count(len(model.order), int(model.outcome.surv.status.sum()))
        require_memory(
            8.0 * pairs, f'solver="admm", with {pairs:,} pairs of rows,', 'The default, solver="auto", forms no pairs.'
        )

    def offer(self, blocks: Blocks) -> None:
        """Find η, the largest eigenvalue of X'P'PX, by power iteration."""
        super().offer(blocks)
        slots, largest = blocks.members, 0.0
        vector = self.columns.gradient(slots, self.direction - self.direction.mean())
        for _ in range(POWER_STEPS):
            self.direction = self.kernel.times_laplacian(
                self.columns.predict(slots, vector / (np.linalg.norm(vector) or 1))
            )
            vector = self.columns.gradient(slots, self.direction)
            before, largest = largest, float(np.linalg.norm(vector))
            if largest <= before * POWER_GROWTH:
                break
        self.eigenvalue = EIGENVALUE_MARGIN * (largest or 1) + self.control["gamma"]

    def resume(self, point: Point) -> None:
        """θ and Γ stay as they are, as they are the better part of a warm start."""
        super().resume(point)
        if not self.started or point.lam > self.solved_at * RESTART:
            self.kernel.start(self.columns.predict(point.slots, point.values))
        self.started = True

    def solve(self, goal: Goal) -> Point:
        beta, iterations, self.solved_at = self.start(), 0, goal.lam
        tol_abs, tol_rel, padded = self.control["tol_abs"], self.control["tol_rel"], np.append(beta, 0)
        while True:
            tol_abs, tol_rel = tol_abs / 2, tol_rel / 2
            iterations += self.kernel.run(
                self.blocks, padded, goal.lam, self.eigenvalue, tol_abs, tol_rel, goal.limit - iterations
            )
            loss = self.loss(self.model.y - self.columns.predict(*nonzeros(self.blocks, padded[:-1])[:2]))
            point = self.finish(goal.lam, padded[:-1], loss, np.inf, iterations, self.kernel.row_gradient())
            point.optimality, point.converged = self.optimality(point, goal), self.kernel.stopped
            self.record(loss + goal.lam * point.penalty)
            if self.has_own_stop or point.optimality <= goal.tol or iterations >= goal.limit:
                return point

    def optimality(self, point: Point, goal: Goal) -> float:
        return certify(self.model, self.columns, self.blocks, point, goal)


PUBLISHED["gehan"] = {"admm": AdmmSolver}
