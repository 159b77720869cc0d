"""The Cox partial likelihood with its score and information: equation (1) of docs/inference.md."""

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.cox.model import Cox
from pyaft.kernels.statistics.cox_moments import CoxMoments
from pyaft.matrix.base import spans

BLOCK_ROWS = 8192  # of a weighted copy: few enough to stay cached, and enough for a product to be worth its call


class PartialLikelihood:
    """The model at one η, at first 0. As in `Cox`, the weights sum to 1 and the rows are in the model's order.

    Columns come one in each row of an array.
    """

    def __init__(self, model: Cox) -> None:
        self.model, self.kernel = model, CoxMoments(*model.kernel_arguments())
        self.move(np.zeros(len(model.order)))

    def move(self, eta: Floats) -> None:
        self.eta = eta
        self.loss, self.row_gradient = self.kernel(eta)

    @property
    def loglik(self) -> float:
        """With the weights as the user gave them."""
        total = self.model.total_weight
        return float(-total * (self.loss + self.model.term_weight.sum() * np.log(total)))

    def expected(self) -> Floats:
        """Each row's expected number of events, times its weight."""
        return self.kernel.expected(np.ones(len(self.model.term_bin)))

    def score(self, columns: Floats) -> Floats:
        return -(columns @ self.row_gradient)

    def information(self, columns: Floats, factors: Floats | None = None) -> Floats:
        """Σ over the terms of weight × factor × the covariance within the risk set, without forming any of those."""
        factors = np.ones(len(self.model.term_bin)) if factors is None else factors
        second_moments = weighted_products(columns, self.kernel.expected(factors))
        return second_moments - weighted_products(self.kernel.means(columns), self.model.term_weight * factors)


def weighted_products(columns: Floats, weights: Floats) -> Floats:
    """X diag(weights) X', for weights of either sign."""
    total = np.zeros((len(columns), len(columns)))
    for part in spans(len(weights), BLOCK_ROWS):
        if weights[part].min() >= 0:  # a matrix times its own transpose takes half the work
            scaled = columns[:, part] * np.sqrt(weights[part])
            total += scaled @ scaled.T
        else:
            total += (columns[:, part] * weights[part]) @ columns[:, part].T
    return (total + total.T) / 2
