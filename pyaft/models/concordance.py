"""Harrell's pairs: an event, and a row that is still at risk then."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.surv import Surv
from pyaft.kernels.statistics.row_pairs import pairs_by_row
from pyaft.models.timeline import Timeline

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


def partners(rank: Ints, y: Surv, weights: Floats, both: bool) -> Floats:
    """2 × rows: the weight of each row's partners in its stratum, in concordant pairs and in comparable ones.

    A pair counts at `both` its rows, or else at its event alone.
    """
    y, found = as_compared(y), np.zeros((2, len(y)))
    if len(order := np.lexsort((y.time, y.stratum_codes))):
        found[:, order] = pairs_by_row(Timeline(y[order]).sets, y.status[order], rank[order], weights[order], both)
    return found


def pairs(risk: Floats, y: Surv, weights: Floats, event_weights: Floats | None = None) -> Floats:
    """The weight of the concordant pairs within strata, and of the comparable ones."""
    return partners(dense_ranks(risk), y, weights, both=False) @ (weights if event_weights is None else event_weights)


def concordance_or_nan(risk: Floats, y: Surv, weights: Floats) -> float:
    """As glmnet scores a fold: across strata, and NaN without a comparable pair."""
    concordant, comparable = pairs(risk, y.replace(strata=None), weights)
    return concordant / comparable if comparable > 0 else np.nan


def share_concordant(concordant: float, comparable: float) -> float:
    if not comparable > 0:
        raise ValueError("There are no comparable pairs: no event happens while another row is still at risk.")
    return float(concordant / comparable)


def pooled_concordance(risk: Floats, y: Surv, weights: Floats) -> float:
    """As glmnet's Cindex: across strata."""
    return share_concordant(*pairs(risk, y.replace(strata=None), weights))


def share_with_influence(concordant: Floats, comparable: Floats) -> tuple[float, Floats]:
    """C, and w ∂C/∂w for each row's weight w, from the weights of each row's pairs. NaN without a comparable pair."""
    if not (total := comparable.sum()) > 0:
        return np.nan, np.zeros(len(comparable))
    share = float(concordant.sum() / total)
    return share, (concordant - share * comparable) / (total / 2)  # each pair is counted at both its rows
