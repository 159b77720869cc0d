"""A matrix-free solver for working sets too large for a Hessian: L-BFGS, kept within the penalty's smooth pieces."""

from collections import deque
from collections.abc import Callable

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.kernels.columns import Columns, DenseColumns
from pyaft.kernels.penalty import Blocks
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, Solver, nonzeros
from pyaft.solvers.woodbury import MOST_ROWS, Woodbury

MEMORY = 8


class QuasiNewton(Solver):
    """Vectors are by slot. `pairs` holds recent steps with the loss gradient's changes, and outlives each λ."""

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.loss = model.loss()
        self.beta, self.slow_steps = np.zeros(0), 0
        self.solved: deque[tuple[float, Floats]] = deque(maxlen=3)

    def offer(self, blocks: Blocks) -> None:
        self.blocks = blocks
        size = len(self.columns.spread)
        self.beta = np.pad(self.beta, (0, size - len(self.beta)))
        self.solved = deque(((lam, np.pad(beta, (0, size - len(beta)))) for lam, beta in self.solved), 3)
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
        self.woodbury: Woodbury | None = None

    def resume(self, point: Point) -> None:
        self.beta = np.zeros(len(self.beta))
        self.beta[point.slots] = point.values
        self.solved = deque([*(old for old in self.solved if old[0] > point.lam), (point.lam, self.beta)], 3)
        if np.isinf(point.lam):
            self.solved.clear()

    def live_slots(self) -> Ints:
        return np.flatnonzero(self.beta)

    def _start(self, lam: float) -> Floats:
        """Extrapolate in log λ: by a parabola where λ falls evenly and no coefficient has entered, or else a line."""
        beta, members = self.beta[self.blocks.members], self.blocks.members
        ratios = np.diff(np.log(np.maximum([*(old for old, _ in self.solved), lam], 1e-300)))
        if len(ratios) < 2 or not np.log(0.65) < ratios[-1] < 0 or not 2 * ratios[-2] < ratios[-1]:
            return beta
        oldest, older = self.solved[0][1][members], self.solved[-2][1][members]
        if len(ratios) == 3 and np.ptp(ratios) < 0.01 * -ratios[0] and np.array_equal(oldest != 0, beta != 0):
            guess = 3 * (beta - older) + oldest
        else:
            guess = (beta + (beta - older) * ratios[-1] / ratios[-2]) * (beta != 0)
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
            self.slow_steps += steps > 2
            if self.slow_steps > 2 + self.columns.rows / 60:
                self._precondition(beta, bend)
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
                if not self.pairs and not self.woodbury:
                    break
                self.pairs.clear()
                self.woodbury = None
                continue
            trial_gradient = self.columns.gradient(blocks.members, trial_residual)
            self.pairs.append((trial - beta, trial_gradient - gradient))
            beta, gradient, objective, loss, residual = trial, trial_gradient, value, trial_loss, trial_residual
        self.beta = np.zeros(len(self.beta))
        self.beta[blocks.members] = beta
        if self.solved and self.solved[-1][0] == lam:
            self.solved.pop()
        self.solved.append((lam, self.beta))
        return Point(lam, *nonzeros(blocks, beta), loss, violation[0] / goal.scale, steps, residual)

    def _precondition(self, beta: Floats, bend: Floats) -> None:
        """Where columns outnumber rows, start from the exact inverse Hessian. Renew it once that would pay."""
        rows, bent = self.columns.rows, np.flatnonzero((beta != 0) & (bend > 0))
        self.slow_steps = 0
        if isinstance(self.columns, DenseColumns) and rows <= min(MOST_ROWS, 2 * len(bent)):
            eta = self.columns.predict(*nonzeros(self.blocks, beta)[:2])
            self.woodbury = Woodbury(self.loss, self.columns, eta, self.blocks.members[bent], bend[bent])
            self.covered = bent
            self.pairs.clear()

    def _inverse_hessian_times(self, slope: Floats, free: np.ndarray, diagonal: Floats, bend: Floats) -> Floats:
        """The two-loop recursion on the free coefficients. `bend` is the penalty's own curvature."""
        vector, inverse, usable = slope, free / (diagonal + bend), []
        for step, change in reversed(self.pairs):
            step, change = step * free, (change + bend * step) * free
            if (curvature := step @ change) > 1e-10 * np.sqrt((step @ step) * (change @ change)):
                weight = step @ vector / curvature
                vector = vector - weight * change
                usable.append((step, change, curvature, weight))
        if usable and not self.woodbury:
            _, change, curvature, _ = usable[0]
            inverse *= curvature / (change @ (inverse * change))
        out = inverse * vector
        if self.woodbury:
            out[self.covered] = self.woodbury(vector[self.covered]) * free[self.covered]
        for step, change, curvature, weight in reversed(usable):
            out += (weight - change @ out / curvature) * step
        return out
