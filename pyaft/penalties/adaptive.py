"""The adaptive lasso, whose weights come from a ridge fit."""

from dataclasses import dataclass, field

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.penalties.base import Penalty
from pyaft.penalties.elastic_net import elastic_net
from pyaft.penalties.recipe import Recipe, Training, Weighting

NEGLIGIBLE = 1e-12  # of the largest ridge coefficient: a smaller one counts as this, so that its weight is finite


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
