"""A tuning score along a grid, and where it is best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyaft._utils.arrays import Floats, Mask


@dataclass(eq=False)
class Curve:
    """A score and its standard error along one grid. `sign` is −1 if higher is better. Arrays are γ × λ.

    Only the first so many rows are `offered` for choice, or all of them if that is None.
    """

    alpha: float
    lambdas: Floats
    mean: Floats
    error: Floats
    sign: int = 1
    concavity: float | None = None
    offered: int | None = None

    @property
    def losses(self) -> Floats:
        return np.where(np.isnan(self.mean), np.inf, self.sign * self.mean)

    def first(self, size: int) -> "Curve":
        return replace(self, lambdas=self.lambdas[:size], mean=self.mean[:, :size], error=self.error[:, :size])

    def best(self, within_error: bool = False, row: int | None = None) -> tuple[int, int]:
        """The γ and λ positions of the best score, or of the simplest model within one standard error of it."""
        rows = np.arange(self.offered or len(self.mean)) if row is None else np.array([row])
        losses, error = self.losses[rows], np.nan_to_num(self.error[rows])

        def simplest(allowed: Mask) -> tuple[int, int]:
            column = int(allowed.any(axis=0).argmax())
            return int(np.flatnonzero(allowed[:, column])[-1]), column

        place = simplest(losses <= losses.min())
        if within_error:
            place = simplest(losses <= losses[place] + error[place])
        return int(rows[place[0]]), place[1]


def winner(curves: Sequence[Curve]) -> int:
    return int(np.argmin([curve.losses[: curve.offered].min() for curve in curves]))
