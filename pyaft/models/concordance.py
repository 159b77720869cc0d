"""Harrell's pairs: an event, and a row that is still at risk then."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.surv import Surv
from pyaft.kernels.statistics.concordance import count_pairs

ROUNDING = 1e-13  # of a risk, or of the median risk's size if that is more


def dense_ranks(risk: Floats) -> Ints:
    """Risks that differ only by rounding are tied, as a matrix product can give equal rows unequal last bits."""
    values, positions = np.unique(risk, return_inverse=True)
    sizes = np.abs(values)
    finite = sizes[np.isfinite(sizes)]
    allowed = ROUNDING * np.maximum(np.minimum(sizes[:-1], sizes[1:]), np.median(finite) if len(finite) else 0)
    return np.append(0, np.cumsum(~(np.diff(values) < allowed), dtype=np.intp))[positions]


def as_compared(y: Surv) -> Surv:
    """A row that failed of a competing cause never fails of this one, so it outlasts every event."""
    return (
        y if y.competing is None else y.replace(time=np.where(y.competing == 1, 2 * y.time.max(initial=0) + 1, y.time))
    )


def pairs(risk: Floats, y: Surv, weights: Floats, event_weights: Floats | None = None) -> tuple[float, float]:
    """The weight of the concordant pairs within strata, and of the comparable ones."""
    y = as_compared(y)
    order, total = np.lexsort((y.status, -y.time, y.stratum_codes)), np.zeros(2)
    event_weights = weights if event_weights is None else event_weights
    for rows in np.split(order, np.flatnonzero(np.diff(y.stratum_codes[order])) + 1):
        start = np.zeros(0) if y.start is None else y.start[rows]
        total += count_pairs(
            y.time[rows],
            y.status[rows],
            dense_ranks(risk[rows]),
            weights[rows],
            event_weights[rows],
            start,
            np.argsort(-start),
        )
    return float(total[0]), float(total[1])


def concordance_or_nan(risk: Floats, y: Surv, weights: Floats) -> float:
    """As glmnet scores a fold: across strata, and NaN without a comparable pair."""
    concordant, comparable = pairs(risk, y.replace(strata=None), weights)
    return concordant / comparable if comparable > 0 else np.nan


def share_concordant(concordant: float, comparable: float) -> float:
    if not comparable > 0:
        raise ValueError("There are no comparable pairs: no event happens while another row is still at risk.")
    return concordant / comparable


def pooled_concordance(risk: Floats, y: Surv, weights: Floats) -> float:
    """As glmnet's Cindex: across strata."""
    return share_concordant(*pairs(risk, y.replace(strata=None), weights))


def share_with_influence(concordant: Floats, comparable: Floats) -> tuple[float, Floats]:
    """C, and w ∂C/∂w for each row's weight w, from the weights of each row's pairs. NaN without a comparable pair."""
    if not (total := comparable.sum()) > 0:
        return np.nan, np.zeros(len(comparable))
    share = float(concordant.sum() / total)
    return share, (concordant - share * comparable) / (total / 2)  # each pair is counted at both its rows
