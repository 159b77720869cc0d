"""One fold's path, fitted and scored a stretch at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Ints, Mask, distinct
from pyaft.data.study import Study
from pyaft.matrix.quantized import QuantizedCopy
from pyaft.path.driver import Driver
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Problem
from pyaft.tuning.schedule import Schedule
from pyaft.tuning.scorers import FoldScore, Scorer


@dataclass(frozen=True, eq=False)
class FoldSegment:
    """Some values of λ in one fold. `infinite` lists the columns without a finite estimate at any of them."""

    score: FoldScore
    converged: Mask
    infinite: Ints


@dataclass(eq=False)
class FoldRun:
    """If it could not keep its driver, it starts again from the top, and takes exactly the same steps.

    With `own_grid`, the schedule's values are scaled to start at the fold's own λmax.
    """

    problem: Problem
    study: Study
    held: Ints
    scorer: Scorer
    schedule: Schedule
    own_grid: bool
    monitor: Monitor
    quantized: QuantizedCopy | None
    driver: Driver | None = None
    scale: float = 1.0

    def run(self, first: int, last: int, limit: Callable[[int], int], room: float) -> FoldSegment | None:
        """Score the values from `first` up to the checkpoint `last`. Keep the driver if it takes under `room` bytes.

        `limit` tells how many of so many values the full fit has, as one of its stops may have ended it.
        """
        driver, self.driver = self.driver or self._start(first), None
        for checkpoint in self.schedule.checkpoints[self.schedule.checkpoints <= last]:
            if checkpoint > driver.solved and (end := limit(checkpoint)) > driver.solved:
                driver.extend(self.schedule.lambdas[driver.solved : end] * self.scale)
        if driver.solved <= first:
            return None
        path = driver.path(first)
        self.driver = driver if driver.bytes_held < room else None
        del driver
        infinite = np.zeros(0, np.intp) if path.infinite is None else distinct(path.infinite.indices)
        return FoldSegment(self.scorer.score(self.study, self.held, path), path.all_converged, infinite)

    def _start(self, repeated: int) -> Driver:
        self.monitor.expect(repeated)
        training = np.delete(np.arange(len(self.study.outcome)), self.held)
        driver = Driver(self.problem, self.study, training, 1, self.monitor, self.quantized)
        if self.own_grid:
            self.scale = driver.grid()[0] / self.schedule.lambdas[0]
        return driver
