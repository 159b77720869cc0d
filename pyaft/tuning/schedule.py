"""How far down cross-validation goes: past a default grid that was too short, or not to the end of a long one."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import warn
from pyaft.path.problem import LOWEST, Grid
from pyaft.tuning.curve import Curve

PAST_THE_BEST = 0.5  # of the best λ: far enough to believe that the best has been seen
LAST_PART = 0.1  # of the grid: a best score within it continues the grid
ROUNDING = 1e-9
STOPPED_EARLY = "early_stop: lambda fell to half the best one's"

# A fold is fitted from one checkpoint to the next, so its scores do not depend on how far it is asked to go.
# Their spacing sets the speed only.
CHECKPOINT_FALL, LEAST_GAP = 0.7, 3

# A fixed grid is too short if its last stretch, carried on in a straight line to λ = 0, would gain more than
LAST_STRETCH = 1.25  # (the stretch spans at least this factor)
SHARE_OF_GAIN, SHARE_OF_SCORE = 0.1, 0.02  # either of these shares: of the gain so far, or of the score


class Schedule:
    """`lambdas` holds every value that may be needed. The first `size` are the grid that was asked for."""

    def __init__(self, grid: Grid, lambdas: Floats, early_stop: bool) -> None:
        self.size, self.early_stop = len(lambdas), early_stop
        self.lambdas = lambdas
        if grid.given is None and grid.ratio is None and self.size > 1:
            step = np.log(lambdas[-1] / lambdas[0]) / (self.size - 1)
            more = int(np.log(LOWEST * lambdas[0] / lambdas[-1]) / step + ROUNDING)
            self.lambdas = np.append(lambdas, lambdas[-1] * np.exp(step * np.arange(1, more + 1)))
        self.checkpoints = np.append(self._checkpoints(0, self.size), self._checkpoints(self.size, len(self.lambdas)))

    def _checkpoints(self, first: int, last: int) -> Ints:
        ends = [first]
        while ends[-1] < last:
            fallen = int(np.sum(self.lambdas >= CHECKPOINT_FALL * self.lambdas[ends[-1]]))
            end = max(fallen, ends[-1] + LEAST_GAP)
            ends.append(last if end + LEAST_GAP // 2 >= last else end)
        return np.array(ends[1:], np.intp)

    def first_end(self) -> int:
        """How many values to fit before the scores are first looked at."""
        return self._checkpoint_past(0, self.size) if self.early_stop else self.size

    def review(self, curve: Curve) -> int:
        """How many values there should be, given the scores so far. If that is more, it is a checkpoint."""
        scored, bests = len(curve.lambdas), _running_best(curve)
        passed = self.lambdas[:scored] <= PAST_THE_BEST * self.lambdas[bests] * (1 + ROUNDING)
        if self.early_stop and passed[: self.size].any():
            return int(passed.argmax()) + 1
        if scored < self.size:
            return self._checkpoint_past(bests[-1], self.size) if self.early_stop else self.size
        if bests[self.size - 1] < self.size - np.ceil(LAST_PART * self.size):
            return self.size
        if passed[self.size - 1 :].any():
            return self.size + int(passed[self.size - 1 :].argmax())
        return self._checkpoint_past(bests[-1], len(self.lambdas))

    def _checkpoint_past(self, best: int, most: int) -> int:
        needed = 1 + int(np.sum(self.lambdas > PAST_THE_BEST * self.lambdas[best] * (1 + ROUNDING)))
        return int(self.checkpoints[np.searchsorted(self.checkpoints, min(needed, most))])


def _running_best(curve: Curve) -> Ints:
    """For each λ, the position of the best score up to it. A relaxed fit has two: over all γ, and at γ = 1."""
    bests = []
    for losses in (curve.losses.min(axis=0), curve.losses[-1]):
        record = np.minimum.accumulate(losses)
        # Until a score differs from the first, the folds have not left the null model, and nothing has been seen.
        unmoved = np.logical_and.accumulate(losses == losses[0])
        improves = unmoved | np.append(True, record[1:] < record[:-1])
        bests.append(np.maximum.accumulate(np.where(improves, np.arange(len(losses)), 0)))
    return np.maximum(*bests)


def warn_if_too_short(grid: Grid, curve: Curve) -> None:
    """On a grid that the user fixed, and that was fitted to its end."""
    row, best = curve.best()
    lambdas, losses = curve.lambdas, curve.losses[row]
    if (grid.given is None and grid.ratio is None) or best < len(lambdas) - 1 or lambdas[-1] == lambdas[0]:
        return
    start = max(int(np.sum(lambdas >= LAST_STRETCH * lambdas[-1])) - 1, 0)
    to_come = (losses[start] - losses[-1]) * lambdas[-1] / ((lambdas[start] - lambdas[-1]) or np.inf)
    if to_come > min(SHARE_OF_GAIN * (losses[0] - losses[-1]), SHARE_OF_SCORE * abs(losses[-1])):
        change = f"Lower {grid.ratio_name}" if grid.given is None else "Add smaller values to lambda_"
        warn(
            f"The cross-validation score is still improving at the last λ, {lambdas[-1]:.4g}, so the best model may "
            f"lie beyond the grid. {change}, or leave it out, and the grid will go on as far as it needs to."
        )
