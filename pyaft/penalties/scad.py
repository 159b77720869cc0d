"""Stepwise SCAD: a lasso whose weights fall where an earlier estimate is large. Equation (10) of docs/methods.md."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.penalties.base import Penalty


@dataclass(frozen=True, eq=False)
class StepwiseScad(Penalty):
    """`unit` is c / W, which puts a scaled coefficient in the units of λ. `steps` counts this one and those to come.

    The first step takes its estimate from `initial`. Each later one takes the step before at the same λ, from
    `earlier`: that step's grid and coefficients.
    """

    title = "stepwise SCAD"

    a: float = 3.7
    unit: float = 1.0
    steps: int = 1
    initial: Floats = field(default_factory=lambda: np.zeros(1))
    earlier: tuple[Floats, Any] | None = None

    def l1_at(self, lam: float) -> Floats | None:
        estimate = self.initial
        if self.earlier is not None:
            lambdas, beta = self.earlier
            estimate = beta[:, [np.abs(lambdas - lam).argmin()]].toarray().ravel()
        elif not estimate.any():
            return None
        if lam == 0:
            return self.l1
        share = np.clip((self.a - self.unit * np.abs(estimate) / lam) / (self.a - 1), 0, 1)
        return np.where(np.isinf(self.l1), 1, share) * self.l1

    def zeroing_lambda(self, columns: Ints, entries: Floats) -> Floats:
        """Solves min(λ, (aλ − x) / (a − 1)) = entry."""
        size = self.unit * np.abs(self.initial[columns])
        return np.maximum(entries, ((self.a - 1) * entries + size) / self.a)

    def next_stage(self, lambdas: Floats, beta: Any) -> Penalty | None:
        return replace(self, steps=self.steps - 1, earlier=(lambdas, beta)) if self.steps > 1 else None
