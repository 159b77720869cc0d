"""Stepwise SCAD: a lasso whose weights fall where an earlier estimate is large. Equation (7) of docs/methods.md."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.additive.model import Additive
from pyaft.additive.sums import joint_estimate, marginal_sums
from pyaft.penalties.base import Penalty, Weights, lasso_part
from pyaft.penalties.recipe import Learned, Recipe, Training, Weighting, learned_on_columns


@dataclass(frozen=True, eq=False)
class StepwiseScad(Penalty):
    """`unit` is c / W, which puts a scaled coefficient in the units of λ.

    The first of the `steps` takes its estimate from `initial`, and each later one from the step before.
    """

    title = "stepwise SCAD"
    saved_name = "StepwiseScad"
    saved_fields = "a unit steps initial"

    a: float = 3.7
    unit: float = 1.0
    steps: int = 1
    initial: Floats = field(default_factory=lambda: np.zeros(1))

    @property
    def adaptive(self) -> bool:
        return self.steps > 1 or bool(self.initial.any())

    @property
    def solves(self) -> int:
        return self.steps

    def reweighted(self, weights: Weights, beta: Floats, lam: float, step: int) -> Weights:
        estimate = beta if step else self.initial[weights.columns]
        if lam == 0 or not estimate.any():
            return weights
        share = np.clip((self.a - self.unit * np.abs(estimate) / lam) / (self.a - 1), 0, 1)
        return weights._replace(l1=share * weights.l1)

    def zeroing_lambda(self, columns: Ints, entries: Floats) -> Floats:
        """Solves min(λ, (aλ − x) / (a − 1)) = entry."""
        size = self.unit * np.abs(self.initial[columns])
        return np.maximum(entries, ((self.a - 1) * entries + size) / self.a)


@dataclass(frozen=True, eq=False)
class ScadSteps(Recipe):
    """ahaz's recipe, with the arguments of `sscad_control`. Its defaults come from the additive model's D."""

    a: float
    nsteps: int
    init_sol: Learned | None
    c: float | None

    def build(self, weighting: Weighting, training: Training) -> Penalty:
        model, design, columns = training.model, training.design, len(weighting.factors)
        if not isinstance(model, Additive):
            raise ValueError("Stepwise SCAD is defined for the additive hazards model only.")
        if self.init_sol is not None:
            initial = training.per_column(self.init_sol, "init_sol") * design.scale
        else:
            initial = joint_estimate(model, design) if len(design.rows) > columns else np.zeros(columns)
        c = self.c
        if c is None:
            c = float(marginal_sums(model, design)[0].mean()) if initial.any() or self.nsteps > 1 else 1.0
        return StepwiseScad(
            lasso_part(1, weighting.factors),
            np.zeros(columns),
            a=self.a,
            unit=c / model.total_weight,
            steps=self.nsteps,
            initial=initial,
        )

    def on_columns(self, columns: Ints, names: pd.Index) -> Self:
        if self.init_sol is None:
            return self
        return replace(self, init_sol=learned_on_columns(self.init_sol, columns, names, "init_sol"))
