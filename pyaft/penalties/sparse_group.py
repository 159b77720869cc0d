"""The sparse group lasso."""

from dataclasses import dataclass

import numpy as np

from pyaft.penalties.base import Penalty, lasso_part
from pyaft.penalties.recipe import Recipe, Training, Weighting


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
