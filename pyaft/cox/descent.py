"""The deterministic published solvers of the Cox model."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyaft._utils.arrays import Floats, count, number
from pyaft.cox.model import Cox
from pyaft.kernels.published import descent
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.published import Published

RECORD_GROWTH = 8  # the trace gains an entry each time the steps have grown by an eighth
PAIRS = 10  # SciPy's own default for L-BFGS-B


class Descent(Published):
    """`step` is the first step size, which backtracking may shrink. By default it suits uncorrelated columns."""

    kernel: ClassVar[type[descent.DescentKernel]]
    options: ClassVar[dict[str, Callable[[Any, str], Any]]] = {"step": partial(number, low=0, ends="(]")}
    model: Cox
    step = 0.0

    def solve(self, goal: Goal) -> Point:
        loss, widest = self.model.loss(), np.max(self.columns.spread)
        step = 2 * self.step or self.control.get("step") or 1 / (loss.typical_curvature * widest**2)
        state, steps = self.kernel(loss, self.columns, self.blocks, self.start(), goal.lam, step, self.poll), 0
        self.record(state.objective)
        while state.violation > goal.violation and steps < goal.limit:
            steps += state.advance(min(1 + steps // RECORD_GROWTH, goal.limit - steps), goal.violation)
            self.record(state.objective)
        self.step = min(state.step, step if steps else step / 2)
        beta, row_gradient = np.asarray(state.beta), np.asarray(state.row_gradient)
        return self.finish(goal.lam, beta, state.loss_value, state.violation / goal.scale, steps, row_gradient)


class ProximalGradient(Descent):
    kernel = descent.ProximalGradientKernel
    default_limit = 1_000_000


class Fista(Descent):
    kernel = descent.FistaKernel


class CoordinateDescent(Descent):
    kernel = descent.CoordinateDescentKernel
    options: ClassVar[dict[str, Callable[[Any, str], Any]]] = {}
    lacks = ("a group penalty",)


class Lbfgsb(Published):
    """SciPy's L-BFGS-B on β = β₊ − β₋, which makes the lasso term linear. `memory` is its number of pairs."""

    options: ClassVar[dict[str, Callable[[Any, str], Any]]] = {"memory": count}
    lacks = ("a group penalty",)

    def solve(self, goal: Goal) -> Point:
        from scipy.optimize import Bounds, minimize

        blocks, lam, loss = self.blocks, goal.lam, self.model.loss()
        beta, size = self.start(), blocks.size
        l1, l2 = lam * blocks.weights[0], lam * blocks.weights[1]
        lower, upper = blocks.limits

        def evaluate(beta: Floats) -> tuple[float, Floats, Floats]:
            self.poll()
            value, row_gradient = loss(self.columns.predict(blocks.members, beta))
            return value, row_gradient, self.columns.gradient(blocks.members, row_gradient)

        def objective(halves: Floats) -> tuple[float, Floats]:
            beta = halves[:size] - halves[size:]
            value, _, gradient = evaluate(beta)
            smooth = gradient + l2 * beta
            return value + l1 @ (halves[:size] + halves[size:]) + l2 @ beta**2 / 2, np.append(l1 + smooth, l1 - smooth)

        steps, best = 0, np.inf
        while True:  # SciPy's test is not quite ours, so it may need another start
            value, row_gradient, gradient = evaluate(beta)
            violation = blocks.steepest(beta, gradient, lam)[0]
            self.record(value + lam * blocks(beta))
            if violation <= goal.violation or steps >= goal.limit or self.trace[-1][0] >= best:
                return self.finish(lam, beta, value, violation / goal.scale, steps, row_gradient)
            best = self.trace[-1][0]
            found = minimize(
                objective,
                np.maximum(np.append(beta, -beta), 0),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, np.append(upper, -lower)),
                callback=lambda intermediate_result: self.record(intermediate_result.fun),
                options={
                    "maxcor": self.control.get("memory", PAIRS),
                    "ftol": 0,
                    "gtol": goal.violation / 2,
                    "maxiter": goal.limit - steps,
                    "maxfun": sys.maxsize,
                },
            )
            steps += max(found.nit, 1)
            beta = found.x[:size] - found.x[size:]
            # SciPy counts a value within gtol of its bound as on it.
            beta[(np.abs(beta) <= goal.violation) & (found.jac.reshape(2, -1).min(axis=0) > goal.violation)] = 0
