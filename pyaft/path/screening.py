"""Which columns will be needed soon, and how many λ values to solve before checking them all."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.kernels.linalg.checking import screen_blocks
from pyaft.matrix.quantized import MOST_ENTRIES
from pyaft.path.checking import KktCheck

# These set the speed only.
CANDIDATE_BYTES = 96e6  # for the columns that are held in case they enter
VECTOR_BYTES = 24e6  # for a batch's row gradients
SHORTEST_BATCH, LONGEST_BATCH = 4, 24
HUGE_BATCH, HUGE_ENTRIES = 50, 5e8  # the longest, where X is so large that passes are most of the time
# A waiting column costs a product at every λ, and a pass costs one for each column. This share of them balances that,
BALANCED_SHARE, QUANTIZED_SHARE = 1 / 20, 1 / 40  # or this, where X is small enough for a quantized copy,
LEAST_BALANCED, BATCH_ENTRIES = 64, 60_000  # with at least so many columns, and entries for a batch's own cost,
MOST_SHARE, MOST_WAITING = 1 / 25, 2000  # up to the larger of these
LEAST_WAITING = 12
USUAL_CAUTION = 0.5  # at which the room is as above. It grows in proportion
STRETCH = 2  # times the room, which a batch may take if that makes it the last
FIRST_CAUTION = 0.7  # of the solver's own
CALMER, WARIER = 0.9, 1.7  # the caution's change after a batch that passed, and after one that failed
MOST_CAUTION = 2.0
CHEAP_BATCH, CHEAP_CAUTION = 12, 0.1
ROOMIER, MOST_WANDERING = 1.5, 0.15  # where scores wander, a miss adds to the room, up to this share of the blocks


class ScreeningRule:
    """Follows each block's entry score (the λ at which it would leave zero) as a straight line in λ.

    `caution` is how much steeper than observed a line is allowed to be, and rises after a miss. A wrong guess costs
    time only, as every solution is checked against every column.
    """

    def __init__(self, scores: Floats, lam: float, caution: float, shape: tuple[int, int], block_size: float) -> None:
        self.scores, self.lam = scores, lam
        self.caution = self.least_caution = FIRST_CAUTION * caution
        self.earlier, self.fall = scores, 0.0
        self.suspects = np.zeros(len(scores), bool)
        rows, columns = shape
        share = BALANCED_SHARE if rows * columns > MOST_ENTRIES else QUANTIZED_SHARE
        balanced = max(LEAST_BALANCED, BATCH_ENTRIES / rows, share * columns)
        most = max(MOST_SHARE * columns, MOST_WAITING)
        in_proportion = caution / USUAL_CAUTION * balanced
        self.room = max(LEAST_WAITING, min(in_proportion, most, CANDIDATE_BYTES / 8 / rows)) / block_size
        longest = HUGE_BATCH if rows * columns >= HUGE_ENTRIES else LONGEST_BATCH
        self.longest = int(np.clip(VECTOR_BYTES / 8 / max(shape), SHORTEST_BATCH, longest))

    def expect_cheap_checks(self) -> None:
        """Where a check needs no pass, a miss costs little beside a column that is held for nothing."""
        self.longest, self.room, self.least_caution = CHEAP_BATCH, LEAST_WAITING, CHEAP_CAUTION

    def observe(self, scores: Floats, lam: float) -> None:
        """The scores at a solution that passed the check."""
        if lam < self.lam:
            self.earlier, self.fall = self.scores, self.lam - lam
        self.scores, self.lam = scores, lam
        self.suspects[:] = False
        self.caution = max(CALMER * self.caution, self.least_caution)

    def suspect(self, entering: Ints, check: KktCheck, failed: int) -> None:
        """The blocks that made a check fail, first at the solution numbered `failed`."""
        self.caution = min(WARIER * self.caution, MOST_CAUTION)
        self.suspects[entering[np.argsort(-check.scores(failed)[entering])[: int(self.room) + 1]]] = True

    def plan(self, lambdas: Floats, settled: Mask) -> tuple[Mask, int]:
        """The blocks to hold, which include the `settled` ones, and how many of `lambdas` they should last for."""
        wanted, size = settled | self.suspects, min(len(lambdas), self.longest)
        waiting, reach = screen_blocks(
            self.scores, self.earlier, self.lam, self.fall, self.caution, lambdas[size - 1], wanted.view(np.uint8)
        )
        room = int(max(self.room, max(1, self.caution / USUAL_CAUTION) * np.count_nonzero(settled)))
        if size == len(lambdas) and len(waiting) <= STRETCH * room:
            room = len(waiting)
        if len(waiting) > room:
            soonest = np.argpartition(-reach, room)[: room + 1]
            waiting, size = waiting[soonest], max(1, int(np.count_nonzero(lambdas[:size] >= reach[soonest[-1]])))
        wanted[waiting] = True
        return wanted, size


class ConcaveScreeningRule(ScreeningRule):
    """For a path that jumps, as under MCP: the scores wander without a trend, so the highest are held."""

    def observe(self, scores: Floats, lam: float) -> None:
        super().observe(scores, lam)
        self.fall = 0.0

    def suspect(self, entering: Ints, check: KktCheck, failed: int) -> None:
        """All of them, as the walk goes on from the solution that failed."""
        self.caution = min(WARIER * self.caution, MOST_CAUTION)
        self.scores, self.suspects[entering] = np.maximum(check.scores(failed), check.scores(-1)), True
        self.room = min(self.room * ROOMIER, max(self.room, MOST_WANDERING * len(self.scores)))
