"""Which rows a resampling procedure keeps together, and counts as one in its intervals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyaft.data.factors import Factor
from pyaft.data.messages import plural, warn
from pyaft.data.study import Study
from pyaft.results.aftsrr import FEW_CLUSTERS
from pyaft.tuning.repeats import find_repeats


def joined(groupings: Sequence[Factor]) -> Factor:
    """The finest groups that part none of the given ones."""
    if len(groupings) == 1:
        return groupings[0].compact()
    rows = np.arange(len(groupings[0].codes))
    member = sparse.hstack([sparse.coo_matrix((np.ones(len(rows)), (rows, each.codes))) for each in groupings])
    found = connected_components(sparse.bmat([[None, member], [member.T, None]]), directed=False)[1][rows]
    return Factor(found.astype(np.intp), list(range(found.max() + 1))).compact()


def clusters_as_subjects(study: Study) -> Study:
    """With an `id` that also keeps its clusters whole, if it has enough of them."""
    if "cluster" not in study.labels:
        return study
    if (size := len(study.labels["cluster"].compact().levels)) < FEW_CLUSTERS:
        warn(
            f"With only {plural(size, 'cluster')}, the splits and the intervals take no account of them. To keep each "
            "together all the same, pass them as id=."
        )
        return study
    subjects = joined([study.labels[role] for role in ("id", "cluster") if role in study.labels])
    return replace(study, labels=study.labels | {"id": subjects})


def with_subjects(study: Study, outcome: str) -> Study:
    """With an `id`, if clusters or repeated rows show who belongs together. `outcome` says what becomes of those."""
    study = clusters_as_subjects(study)
    if "id" in study.labels:
        return study
    if (repeats := find_repeats(study)) is not None:
        repeats.warn(outcome)
        return replace(study, labels=study.labels | {"id": repeats.subjects})
    surv = study.outcome.surv
    if surv.start is not None and (continued := np.isin(surv.start, surv.time[surv.status == 0])).any():
        warn(
            f"Each start-stop row was taken as a subject of its own, but {continued.sum()} of them start where "
            "another stops. Pass id= to keep a subject's rows together."
        )
    return study
