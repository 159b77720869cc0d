"""The convex penalties: the elastic net, the sparse group lasso and the adaptive lasso."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.penalties.base import Penalty, lasso_part
from pyaft.penalties.recipe import Learned, Recipe, Training, Weighting, learned_on_columns

NEGLIGIBLE = 1e-12  # of the largest ridge coefficient: a smaller one counts as this, so that its weight is finite


def elastic_net(alpha: float, factors: Floats, ridge_factors: Floats | None = None) -> Penalty:
    """Σ_k (α factors_k |β_k| + (1 − α) ridge_factors_k β_k² / 2). The two kinds of factor agree by default."""
    ridge = np.where(np.isinf(factors), 0, factors if ridge_factors is None else ridge_factors)
    return Penalty(lasso_part(alpha, factors), (1 - alpha) * ridge)


@dataclass(frozen=True, eq=False)
class ElasticNet(Recipe):
    """The lasso, ridge and all between. ahaz's `ada_wgt` multiplies the factors, on the columns' original scale."""

    ada_wgt: Learned | None = None

    def build(self, weighting: Weighting, training: Training) -> Penalty:
        factors = weighting.factors
        if self.ada_wgt is not None:
            adaptive = np.abs(training.per_column(self.ada_wgt, "ada_wgt", finite=False)) * training.design.scale
            factors = np.where((factors == 0) | np.isinf(factors), 1, adaptive) * factors
        return elastic_net(weighting.alpha, factors, weighting.ridge_factors)

    def on_columns(self, columns: Ints, names: pd.Index) -> Self:
        if self.ada_wgt is None:
            return self
        return replace(self, ada_wgt=learned_on_columns(self.ada_wgt, columns, names, "ada_wgt"))


@dataclass(frozen=True)
class SparseGroup(Recipe):
    """α Σ_k factors_k |β_k| + (1 − α) Σ_g group_weights_g ‖β_g‖. Unpenalized columns leave their groups."""

    groups = "needed"

    def build(self, weighting: Weighting, training: Training) -> Penalty:
        alpha, grouping = weighting.alpha, weighting.grouping
        assert grouping is not None
        if alpha == 1:
            raise ValueError(
                'With the "SG" penalty, alpha must be below 1, or the groups would count for nothing. '
                "alpha=0 is the group lasso."
            )
        weights, codes = (1 - alpha) * grouping.weights, grouping.groups.codes
        group = np.where(weights[codes] > 0, codes, -1)
        group[weighting.unpenalized] = -1
        return Penalty(lasso_part(alpha, weighting.factors), np.zeros(len(codes)), group, weights)


@dataclass(frozen=True, eq=False)
class AdaptivePenalty(Penalty):
    """`initial` has the ridge coefficients of the scaled columns, which were fitted at `ridge_lambda`."""

    title = "adaptive lasso"
    saved_name = "Adaptive"
    saved_fields = "initial ridge_lambda"

    initial: Floats = field(default_factory=lambda: np.zeros(0))
    ridge_lambda: float = np.inf


@dataclass(frozen=True)
class AdaptiveLasso(Recipe):
    """The elastic net whose lasso part weighs column k by 1 / |b_k|, where b is a tuned ridge fit on the same rows.

    b is first divided by its largest penalized entry. So λ means the same in every fold, however much each one's
    ridge fit was shrunk.
    """

    def build(self, weighting: Weighting, training: Training) -> Penalty:
        if weighting.alpha == 0:
            raise ValueError('With "adaptive", alpha is the lasso\'s share, so it must be above 0. Ridge is "EN".')
        factors = weighting.factors
        penalized, excluded = (factors > 0) & np.isfinite(factors), np.isinf(factors)
        ridge = Penalty(np.where(excluded, np.inf, 0), penalized.astype(float))
        initial, ridge_lambda = training.tuned_ridge(ridge)
        largest = np.abs(initial[penalized]).max(initial=0)
        shares = np.maximum(np.abs(initial) / largest, NEGLIGIBLE) if largest else 1.0
        net = elastic_net(weighting.alpha, factors, weighting.ridge_factors)
        return AdaptivePenalty(net.l1 / shares, net.l2, initial=initial, ridge_lambda=ridge_lambda)
