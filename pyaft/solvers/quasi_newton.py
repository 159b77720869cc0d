"""A matrix-free solver for working sets too large for a Hessian: L-BFGS, kept within the penalty's smooth pieces."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.kernels.columns import Columns, DenseColumns
from pyaft.kernels.penalty import Blocks
from pyaft.models.base import Model
from pyaft.solvers.base import Goal, Point, Settings, Solver, nonzeros
from pyaft.solvers.woodbury import MOST_ROWS, Bend, Woodbury

# These decide when to give up, and so whether a hard λ is flagged.
SUFFICIENT = 1e-4  # Armijo's share of the promised fall
ROUNDING = 1e-14  # of the objective: a rise that counts as none
LENGTHS = 0.25 ** np.arange(25)  # of a step, tried in turn
PROXIMAL_LENGTHS = LENGTHS[:12]
JUST_PAST = 1 + 1e-9  # a block's zero, so that rounding cannot leave it short
LEAST_COSINE = 1e-10  # between a step and its change in the gradient, below which the pair holds no curvature

# These set the speed only.
MEMORY = 8
PROXIMAL_EVERY = 10
QUICK_STEPS = 2  # for each λ, beyond which steps count towards a preconditioner,
ROWS_A_STEP = 60  # which costs about a step for each so many rows
FLAT = 1e-3  # of the loss's curvature: what the preconditioner assumes along a group's own direction
NEAR = np.log(0.65)  # the longest fall in log λ to extrapolate across
EVEN = 0.01  # falls in log λ that differ by less than this share allow a parabola


class Evaluated(NamedTuple):
    beta: Floats
    objective: float
    loss: float
    row_gradient: Floats


class QuasiNewton(Solver):
    """`beta` and the `solved` points are by slot. `pairs` holds recent steps with the loss gradient's changes."""

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.loss = model.loss()
        self.beta, self.slow_steps = np.zeros(0), 0
        self.solved: deque[tuple[float, Floats]] = deque(maxlen=3)

    def offer(self, blocks: Blocks) -> None:
        self.blocks, spread = blocks, np.asarray(self.columns.spread)
        self.beta = np.pad(self.beta, (0, len(spread) - len(self.beta)))
        self.solved = deque(((lam, np.pad(beta, (0, len(spread) - len(beta)))) for lam, beta in self.solved), 3)
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
        self.woodbury: Woodbury | None = None
        self.diagonal = self.loss.typical_curvature * spread[blocks.members] ** 2
        self.owner = np.repeat(np.arange(blocks.count), np.diff(blocks.bounds))
        self.grouped = (blocks.weights[2] > 0)[self.owner]

    def resume(self, point: Point) -> None:
        self.beta = np.zeros(len(self.beta))
        self.beta[point.slots] = point.values
        self.solved = deque([*(old for old in self.solved if old[0] > point.lam), (point.lam, self.beta)], 3)
        if np.isinf(point.lam):
            self.solved.clear()

    def live_slots(self) -> Ints:
        return np.flatnonzero(self.beta)

    def solve(self, goal: Goal) -> Point:
        blocks, lam, steps = self.blocks, goal.lam, 0
        at = self._evaluate(self._start(lam), lam)
        gradient = self.columns.gradient(blocks.members, at.row_gradient)
        while True:
            violation, slope = blocks.steepest(at.beta, gradient, lam)
            if violation <= goal.violation or steps >= goal.limit:
                break
            steps += 1
            bend = self._bend(at.beta, lam)
            self.slow_steps += steps > QUICK_STEPS
            if self.slow_steps > QUICK_STEPS + self.columns.rows / ROWS_A_STEP:
                self._precondition(at.beta, bend)
            found = self._proximal_step(at, gradient, lam) if steps % PROXIMAL_EVERY == 0 else None
            if found is None:
                direction = -self._inverse_hessian_times(slope, (at.beta != 0) | (slope != 0), bend)
                found = self._search(at, slope, direction, lam)
            if found is not None:
                before, gradient = gradient, self.columns.gradient(blocks.members, found.row_gradient)
                self.pairs.append((found.beta - at.beta, gradient - before))
                at = found
            elif self.pairs or self.woodbury:
                self.pairs.clear()
                self.woodbury = None
            else:
                break
        self._remember(lam, at.beta)
        return Point(lam, *nonzeros(blocks, at.beta), at.loss, violation / goal.scale, steps, at.row_gradient)

    def _remember(self, lam: float, beta: Floats) -> None:
        self.beta = np.zeros(len(self.beta))
        self.beta[self.blocks.members] = beta
        if self.solved and self.solved[-1][0] == lam:
            self.solved.pop()
        self.solved.append((lam, self.beta))

    def _start(self, lam: float) -> Floats:
        """Extrapolate in log λ: by a parabola where λ falls evenly and no coefficient has entered, or else a line."""
        beta, members = self.beta[self.blocks.members], self.blocks.members
        ratios = np.diff(np.log(np.maximum([*(old for old, _ in self.solved), lam], np.finfo(float).tiny)))
        if len(ratios) < 2 or not NEAR < ratios[-1] < 0 or not 2 * ratios[-2] < ratios[-1]:
            return beta
        oldest, older = self.solved[0][1][members], self.solved[-2][1][members]
        if len(ratios) == 3 and np.ptp(ratios) < EVEN * -ratios[0] and np.array_equal(oldest != 0, beta != 0):
            guess = 3 * (beta - older) + oldest
        else:
            guess = (beta + (beta - older) * ratios[-1] / ratios[-2]) * (beta != 0)
        self.blocks.confine(guess, beta, np.zeros(len(beta)))
        return guess

    def _evaluate(self, beta: Floats, lam: float) -> Evaluated:
        self.poll()
        slots, values, penalty = nonzeros(self.blocks, beta)
        loss, row_gradient = self.loss(self.columns.predict(slots, values))
        return Evaluated(beta, loss + lam * penalty, loss, row_gradient)

    def _bend(self, beta: Floats, lam: float) -> Bend:
        along = None
        if self.blocks.count < self.blocks.size:
            norms = np.sqrt(np.bincount(self.owner, beta**2))[self.owner]
            along = np.divide(beta, norms, out=np.zeros(len(beta)), where=self.grouped & (norms > 0))
        return Bend(lam * self.blocks.curvature(beta), along, self.owner)

    def _search(self, at: Evaluated, slope: Floats, direction: Floats, lam: float) -> Evaluated | None:
        for length in self._lengths(at.beta, direction):
            trial = at.beta + length * direction
            self.blocks.confine(trial, at.beta, slope)
            if (promised := slope @ (trial - at.beta)) < 0:
                found = self._evaluate(trial, lam)
                if found.objective <= at.objective + SUFFICIENT * promised + ROUNDING * abs(at.objective):
                    return found
        return None

    def _proximal_step(self, at: Evaluated, gradient: Floats, lam: float) -> Evaluated | None:
        """Newton-like steps can circle a small group for ever. This one zeroes it, and guarantees convergence."""
        for length in PROXIMAL_LENGTHS:
            steps = length / self.diagonal
            found = self._evaluate(self.blocks.proximal(at.beta - steps * gradient, steps, lam), lam)
            if found.objective < at.objective:
                return found
        return None

    def _lengths(self, beta: Floats, direction: Floats) -> Iterator[float]:
        """Quarterings of the step. Before they pass the first block's zero they stop there, or it would only creep."""
        yield 1.0
        inward, squares = -np.bincount(self.owner, beta * direction), np.bincount(self.owner, beta**2)
        crossing = np.min(squares[inward > 0] / inward[inward > 0], initial=1) * JUST_PAST
        for longer, length in pairwise(LENGTHS):
            if length < crossing < longer:
                yield crossing
            yield length

    def _precondition(self, beta: Floats, bend: Bend) -> None:
        """Where columns outnumber rows, start from the exact inverse Hessian. Renew it once that would pay."""
        self.slow_steps, bent = 0, np.flatnonzero((beta != 0) & (bend.diagonal > 0))
        if isinstance(self.columns, DenseColumns) and self.columns.rows <= min(MOST_ROWS, 2 * len(bent)):
            eta, flat = self.columns.predict(*nonzeros(self.blocks, beta)[:2]), FLAT * self.diagonal[bent]
            self.woodbury = Woodbury(self.loss, self.columns, eta, self.blocks.members[bent], bend[bent], flat)
            self.covered = bent
            self.pairs.clear()

    def _inverse_hessian_times(self, slope: Floats, free: Mask, bend: Bend) -> Floats:
        """The two-loop recursion, on the free coefficients."""
        vector, usable = slope, []
        for step, change in reversed(self.pairs):
            step, change = step * free, (change + bend.times(step)) * free
            if (curvature := step @ change) > LEAST_COSINE * np.sqrt((step @ step) * (change @ change)):
                weight = step @ vector / curvature
                vector = vector - weight * change
                usable.append((step, change, curvature, weight))
        out = bend.solve(vector, self.diagonal, self.diagonal)
        if self.woodbury:
            out[self.covered] = self.woodbury(vector[self.covered]) * free[self.covered]
        elif usable:
            _, change, curvature, _ = usable[0]
            out *= curvature / (change @ bend.solve(change, self.diagonal, self.diagonal))
        for step, change, curvature, weight in reversed(usable):
            out += (weight - change @ out / curvature) * step
        return out
