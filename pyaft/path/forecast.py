"""Which columns will be needed soon, and how many λ values to solve before checking them all."""

import numpy as np

from pyaft.data.arrays import Floats, Ints, Mask

CANDIDATE_BYTES = 96e6
VECTOR_BYTES = 24e6
LONGEST_BATCH = 24


class Forecast:
    """Follows each block's entry score (the λ at which it would leave zero) as a straight line in λ.

    `caution` is how much steeper than observed a line is allowed to be, and rises after a miss. A wrong forecast costs
    time only, as every solution is checked against every column.
    """

    def __init__(self, scores: Floats, lam: float, caution: float, shape: tuple[int, int], block_size: float) -> None:
        self.scores, self.lam = scores, lam
        self.caution = self.least_caution = 0.7 * caution
        self.slopes: Floats | float = 0.0
        self.suspects = np.zeros(len(scores), bool)
        rows, columns = shape
        # A waiting column costs a product at every λ, and a pass costs one for each column: p / 20 balances them.
        room = min(max(64, columns / 20) * 2 * caution, max(columns / 25, 2000), CANDIDATE_BYTES / 8 / rows)
        self.room = max(12, room) / block_size
        self.longest = int(np.clip(VECTOR_BYTES / 8 / max(shape), 4, LONGEST_BATCH))

    def observe(self, scores: Floats, lam: float) -> None:
        """The scores at a solution that passed the check."""
        if lam < self.lam:
            with np.errstate(invalid="ignore"):
                self.slopes = np.nan_to_num((self.scores - scores) / (self.lam - lam), posinf=0, neginf=0)
        self.scores, self.lam = scores, lam
        self.suspects[:] = False
        self.caution = max(0.9 * self.caution, self.least_caution)

    def suspect(self, entering: Ints, scores: Floats) -> None:
        """The blocks that made a check fail, and the scores at the first solution that failed it."""
        self.caution = min(1.7 * self.caution, 2.0)
        self.suspects[entering[np.argsort(-scores[entering])[: int(self.room) + 1]]] = True

    def plan(self, lambdas: Floats, settled: Mask) -> tuple[Mask, int]:
        """The blocks to hold, which include the `settled` ones, and how many of `lambdas` they should last for."""
        slopes = np.clip(self.slopes - self.caution, -4, 0.5)
        reach = (self.scores - slopes * self.lam) / (1 - slopes)
        wanted = settled | self.suspects | np.isinf(reach)
        size = min(len(lambdas), self.longest)
        waiting = np.flatnonzero((reach >= lambdas[size - 1]) & ~wanted)
        room = int(max(self.room, max(1, 2 * self.caution) * np.count_nonzero(settled)))
        if len(waiting) > room:
            waiting = waiting[np.argpartition(-reach[waiting], room)[: room + 1]]
            size = max(1, int(np.sum(lambdas[:size] >= reach[waiting[-1]])))
        wanted[waiting] = True
        return wanted, size
