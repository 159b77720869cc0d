"""The Kaplan–Meier estimate."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats

HALF = 0.5 + 1e-12  # a curve that reaches ½ exactly must count, whatever the rounding


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """The curve is `levels[k]` once k of the `times` have passed."""

    times: Floats
    levels: Floats

    @classmethod
    def fit(
        cls,
        time: Floats,
        status: Floats,
        start: Floats | None = None,
        of_censoring: bool = False,
        weights: Floats | None = None,
    ) -> "KaplanMeier":
        """At a shared time, events come before censorings."""
        weights = np.ones(len(time)) if weights is None else weights
        times, bins = np.unique(time, return_inverse=True)
        ending, failing = np.bincount(bins, weights), np.bincount(bins, weights * status)
        at_risk = np.cumsum(ending[::-1])[::-1]
        if start is not None:
            entering = np.bincount(np.searchsorted(times, start, "right"), weights, len(times) + 1)
            at_risk = at_risk - np.cumsum(entering[::-1])[::-1][1:]
        drops, at_risk = (ending - failing, at_risk - failing) if of_censoring else (failing, at_risk)
        kept = drops > 0
        return cls(times[kept], np.cumprod(np.append(1, 1 - drops[kept] / at_risk[kept])))

    def at(self, times: Floats) -> Floats:
        return self.levels[np.searchsorted(self.times, times, "right")]

    @property
    def median(self) -> float:
        return float(np.append(self.times, np.nan)[np.count_nonzero(self.levels[1:] > HALF)])
