"""A Cox model's concordance on its own rows, with the infinitesimal jackknife's standard error."""

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.cox.model import Cox
from pyaft.kernels.statistics.row_pairs import pairs_by_row
from pyaft.models.clusters import Clusters
from pyaft.models.concordance import dense_ranks


def concordance(model: Cox, eta: Floats, clusters: Clusters | None) -> tuple[float, float]:
    """Harrell's C within strata, and its standard error. Both are NaN without a comparable pair."""
    weights, outcome = model.outcome.weights / model.outcome.weights.max(), model.outcome
    rank = dense_ranks(eta + outcome.offset)
    concordant, comparable = pairs_by_row(model.timeline.sets, outcome.surv.status, rank, weights)
    pairs = weights @ comparable / 2  # each is counted at both its rows
    if not pairs > 0:
        return np.nan, np.nan
    share = weights @ concordant / 2 / pairs
    influence = weights * (concordant - share * comparable) / pairs  # w_i ∂C/∂w_i
    return float(share), float(np.linalg.norm(influence if clusters is None else clusters.sums(influence[None])))
