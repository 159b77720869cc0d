"""The weighted elastic net."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.penalties.base import Penalty, lasso_part
from pyaft.penalties.recipe import Learned, Recipe, Training, Weighting, learned_on_columns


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
