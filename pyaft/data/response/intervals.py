"""A subject's start-stop rows, which must not overlap."""

import numpy as np

from pyaft._utils.arrays import Ints, Mask, pair_keys
from pyaft._utils.messages import listing, warn
from pyaft.data.response.surv import Surv


def overlapping(surv: Surv, subjects: Ints) -> Mask:
    """The rows that start before their subject's row before them has stopped."""
    assert surv.start is not None
    order, found = np.lexsort((surv.start, subjects)), np.zeros(len(surv), bool)
    earlier, later = order[:-1], order[1:]
    found[later] = (subjects[later] == subjects[earlier]) & (surv.start[later] < surv.time[earlier])
    return found


def warn_of_overlaps(surv: Surv, subjects: Ints, strata: Ints, positions: Ints) -> None:
    """Marginal models put a subject at risk once in each of the `strata`. `positions` are the rows' in the data."""
    if surv.start is not None and (found := overlapping(surv, pair_keys(strata, subjects))).any():
        warn(
            f"Some intervals overlap another of the same id, as in rows {listing(positions[found])} (counting from 0), "
            "so those subjects count as at risk twice. Each row should start where the one before it stops. For "
            "related subjects, such as a family, overlaps are as they should be."
        )
