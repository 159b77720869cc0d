"""Achab et al.'s Prox-SVRG for the Cox model: with mini-batches, doubly stochastic, and the hybrid of the two."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyaft._utils.arrays import Floats, choice, count, number
from pyaft._utils.resources import require_memory
from pyaft.cox.model import Cox
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.published.svrg import SAMPLERS, Svrg
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.published import Published

Checks = dict[str, Callable[[Any, str], Any]]
COMMON: Checks = {"step": partial(number, low=0, ends="(]"), "phase_length": count}
SAMPLING: Checks = {"sampler": partial(choice, options=SAMPLERS), "chain_growth": partial(number, low=1, ends="(]")}
SWITCH = 5  # the paper's K_S
ROUNDING = 1e-14  # of the objective: a rise that counts as none
COPY_BYTES = 16.0  # for each entry of the working set: a copy by rows, and a risk-set mean for each event

# These are defaults that the paper leaves open. They set the speed only.
SAMPLED_STEP, BATCH_STEP = 0.1, 4  # over the bound on the curvature
BATCHES = 10  # that the events make
STEP_GROWTH = 1.2  # after a phase that helped
BACK_OFF, BACK_OFF_FAR = 2, 10  # after a phase that hurt, and after one that more than doubled the objective
MOST_DRAWS_A_ROW, MOST_DRAWS = 10, 1000  # a chain stops growing at the larger


class Hybrid(Published):
    """`switch` sampled phases, with N_k = growth^k draws for each step, and then phases of mini-batches.

    A phase has `phase_length` sampled steps (by default one for each event), or that many over `batch_size`. One that
    raises the objective is discarded, and the step size backs off.
    """

    options: ClassVar[Checks] = COMMON | SAMPLING | {"batch_size": count, "switch": partial(count, least=0)}
    lacks = ("Efron ties", "strata", "start-stop data")
    random = True
    default_limit = 20_000
    default_switch: ClassVar[float] = SWITCH
    model: Cox
    kernel: Svrg | None = None
    counted = 0.0

    def offer(self, blocks: Blocks) -> None:
        super().offer(blocks)
        if self.kernel is not None:
            return
        outcome, rows = self.model.outcome, self.columns.rows
        require_memory(COPY_BYTES * rows * blocks.size, "A stochastic solver", 'Use solver="auto".')
        x = np.empty((rows, blocks.size))
        for k, slot in enumerate(blocks.members):
            x[:, k] = self.columns.predict(np.array([slot], np.intc), np.ones(1))
        x -= self.model.weights @ x
        sampler = self.control.get("sampler", "ais")
        self.kernel = Svrg(
            x,
            outcome.surv.time,
            outcome.surv.status,
            self.model.weights,
            outcome.offset,
            sampler,
            self.settings.seed,
            self.poll,
        )
        self.events = int(outcome.surv.status.sum())
        # Keyed by whether the phase samples. Σ spread², the trace of x's covariance, bounds each f_i's curvature.
        curvature = self.model.weights @ outcome.surv.status * np.sum(np.square(self.columns.spread))
        self.steps = {
            True: self.control.get("step", SAMPLED_STEP / curvature),
            False: self.control.get("step", BATCH_STEP / curvature),
        }

    def record(self, objective: float) -> None:
        assert self.kernel is not None
        self.columns.work += 2.0 * self.blocks.size * (self.kernel.products - self.counted)
        self.counted = self.kernel.products
        super().record(objective)

    def row_gradients(self, points: Sequence[Point]) -> Floats:
        """The kernel keeps none."""
        loss = self.model.loss()
        return np.array([loss(self.columns.predict(point.slots, point.values))[1] for point in points])

    def _draws(self, phase: int) -> int:
        """N_k = n^(k / (K_S + 2)) by default, and 0 after the switch."""
        rows, switch = self.columns.rows, self.control.get("switch", self.default_switch)
        growth = self.control.get("chain_growth", rows ** (1 / (2 + (switch if switch < np.inf else SWITCH))))
        most = max(MOST_DRAWS_A_ROW * rows, MOST_DRAWS)
        return 0 if phase > switch else int(np.ceil(np.exp(min(phase * np.log(growth), np.log(most)))))

    def solve(self, goal: Goal) -> Point:
        kernel, blocks, lam, phases = self.kernel, self.blocks, goal.lam, 0
        assert kernel is not None
        length = self.control.get("phase_length", self.events)
        batch = self.control.get("batch_size", max(1, self.events // BATCHES))

        def anchored(beta: Floats) -> tuple[Floats, float, float, float]:
            loss, gradient = kernel.anchor(beta)
            return beta, loss + lam * blocks(beta), loss, blocks.steepest(beta, gradient, lam)[0]

        beta, objective, loss, violation = anchored(self.start())
        self.record(objective)
        while violation > goal.violation and phases < goal.limit:
            phases += 1
            draws = self._draws(phases)
            step = self.steps[draws > 0]
            average, last = kernel.phase(
                blocks, beta, lam, step, length if draws else -(-length // batch), draws, batch
            )
            # The average is never exactly zero where a step once left zero, so it takes the last step's zeros.
            with np.errstate(invalid="ignore", over="ignore"):
                found = anchored(np.clip(average * (last != 0), *blocks.limits) if draws else last)
            if found[1] <= objective + ROUNDING * abs(objective):
                beta, objective, loss, violation = found
                self.steps[draws > 0] *= 1 if "step" in self.control else STEP_GROWTH
            else:
                self.steps[draws > 0] /= BACK_OFF if found[1] < 2 * abs(objective) else BACK_OFF_FAR
                kernel.anchor(beta)
            self.record(objective)
        return self.finish(lam, beta, loss, violation / goal.scale, phases, None)


class MiniBatch(Hybrid):
    options: ClassVar[Checks] = COMMON | {"batch_size": count}
    default_switch = 0


class DoublyStochastic(Hybrid):
    """Its sampling error never vanishes, so it reaches only the accuracy that its longest chains allow."""

    options: ClassVar[Checks] = COMMON | SAMPLING
    default_switch = np.inf
    default_limit = 30
