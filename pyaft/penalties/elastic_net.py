"""The weighted elastic net."""

import numpy as np

from pyaft.data.arrays import Floats
from pyaft.penalties.base import Penalty, lasso_part


def elastic_net(alpha: float, factors: Floats, ridge_factors: Floats | None = None) -> Penalty:
    """Σ_k (α factors_k |β_k| + (1 − α) ridge_factors_k β_k² / 2). The two kinds of factor agree by default."""
    ridge = np.where(np.isinf(factors), 0, factors if ridge_factors is None else ridge_factors)
    return Penalty(lasso_part(alpha, factors), (1 - alpha) * ridge)
