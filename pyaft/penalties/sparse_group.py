"""The sparse group lasso."""

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.penalties.base import Penalty, lasso_part


def sparse_group(alpha: float, factors: Floats, group: Ints, group_weights: Floats, unpenalized: Ints) -> Penalty:
    """α Σ_k factors_k |β_k| + (1 − α) Σ_g group_weights_g ‖β_g‖. Unpenalized columns leave their groups."""
    weights = (1 - alpha) * group_weights
    l1, group = lasso_part(alpha, factors), np.where(weights[group] > 0, group, -1)
    group[unpenalized] = -1
    return Penalty(l1, np.zeros(len(l1)), group, weights)
