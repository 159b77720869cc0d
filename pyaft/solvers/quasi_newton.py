"""A matrix-free solver for working sets too large for a Hessian: L-BFGS, kept within the penalty's smooth pieces."""

from collections import deque
from collections.abc import Callable

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.kernels.columns import Columns
from pyaft.kernels.penalty import Blocks
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, Solver, nonzeros

MEMORY = 12


class QuasiNewton(Solver):
    """Vectors are by slot. `pairs` holds recent steps with the loss gradient's changes, and outlives each λ."""

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.loss = model.loss()
        self.beta = np.zeros(0)
        self.solved: deque[tuple[float, Floats]] = deque(maxlen=3)

    def offer(self, blocks: Blocks) -> None:
        self.blocks = blocks
        size = len(self.columns.spread)
        self.beta = np.pad(self.beta, (0, size - len(self.beta)))
        self.solved = deque(((lam, np.pad(beta, (0, size - len(beta)))) for lam, beta in self.solved), 3)
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def resume(self, point: Point) -> None:
        self.beta = np.zeros(len(self.beta))
        self.beta[point.slots] = point.values
        self.solved.clear()

    def live_slots(self) -> Ints:
        return np.flatnonzero(self.beta)

    def _start(self, lam: float) -> Floats:
        """Extrapolate along a geometric grid, by the parabola through the last three solutions."""
        beta, members = self.beta[self.blocks.members], self.blocks.members
        ratios = np.diff(np.log(np.maximum([*(old for old, _ in self.solved), lam], 1e-300)))
        if len(ratios) < 3 or np.ptp(ratios) > 0.01 * abs(ratios[0]) or ratios[0] < np.log(0.75):
            return beta
        oldest, older = self.solved[0][1][members], self.solved[1][1][members]
        guess = np.where(oldest * older != 0, 3 * (beta - older) + oldest, 2 * beta - older) * (beta != 0)
        self.blocks.confine(guess, beta, np.zeros(len(beta)))
        return guess

    def _evaluate(self, beta: Floats, lam: float) -> tuple[float, float, Floats]:
        """The objective, the loss and its residual."""
        self.poll()
        slots, values, penalty = nonzeros(self.blocks, beta)
        loss, residual = self.loss(self.columns.predict(slots, values))
        return loss + lam * penalty, loss, residual

    def solve(self, goal: Goal) -> Point:
        blocks, lam = self.blocks, goal.lam
        beta = self._start(lam)
        objective, loss, residual = self._evaluate(beta, lam)
        gradient = self.columns.gradient(blocks.members, residual)
        diagonal = self.loss.typical_curvature * np.asarray(self.columns.spread)[blocks.members] ** 2
        steps = 0
        while (violation := blocks.steepest(beta, gradient, lam))[0] > goal.violation and steps < goal.limit:
            steps += 1
            slope, bend = violation[1], lam * blocks.curvature(beta)
            direction = -self._inverse_hessian_times(slope, (beta != 0) | (slope != 0), diagonal, bend)
            for length in 0.25 ** np.arange(25):
                trial = beta + length * direction
                blocks.confine(trial, beta, slope)
                promised = slope @ (trial - beta)
                if promised < 0:
                    value, trial_loss, trial_residual = self._evaluate(trial, lam)
                    if value <= objective + 1e-4 * promised + 1e-14 * abs(objective):
                        break
            else:
                if not self.pairs:
                    break
                self.pairs.clear()
                continue
            trial_gradient = self.columns.gradient(blocks.members, trial_residual)
            self.pairs.append((trial - beta, trial_gradient - gradient))
            beta, gradient, objective, loss, residual = trial, trial_gradient, value, trial_loss, trial_residual
        self.beta = np.zeros(len(self.beta))
        self.beta[blocks.members] = beta
        self.solved.append((lam, self.beta))
        return Point(lam, *nonzeros(blocks, beta), loss, violation[0] / goal.scale, steps, residual)

    def _inverse_hessian_times(self, slope: Floats, free: np.ndarray, diagonal: Floats, bend: Floats) -> Floats:
        """The two-loop recursion on the free coefficients. `bend` is the penalty's own curvature."""
        places = np.flatnonzero(free)
        vector, bend, inverse = slope[places], bend[places], 1 / (diagonal + bend)[places]
        usable = []
        for step, change in reversed(self.pairs):
            step = step[places]
            change = change[places] + bend * step
            if (curvature := step @ change) > 1e-10 * np.sqrt((step @ step) * (change @ change)):
                weight = step @ vector / curvature
                vector = vector - weight * change
                usable.append((step, change, curvature, weight))
        if usable:
            _, change, curvature, _ = usable[0]
            inverse *= curvature / (change @ (inverse * change))
        vector = inverse * vector
        for step, change, curvature, weight in reversed(usable):
            vector += (weight - change @ vector / curvature) * step
        out = np.zeros(len(slope))
        out[places] = vector
        return out
