"""Which rows belong together: in the splits of a resampling procedure, and in a sandwich variance.

Only what the user has said groups rows: `id`, clusters, or an index of repeated patient labels. Equal values never do,
as the patients of an ordinary trial share them. They can only draw a warning.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyaft._utils.arrays import Ints, flag
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import listing, plural, warn
from pyaft.data.response.intervals import overlapping
from pyaft.data.response.surv import Surv
from pyaft.data.study import Study
from pyaft.data.tables.factors import Factor

FEW_CLUSTERS = 20  # fewer are too few to resample
MOST_ROWS_A_LABEL = 5  # on average. Labels that repeat more are those of centres or batches
MEASURED = 20  # columns of mostly distinct values, in which two subjects never agree by chance
MOST_PROBED, PROBED_ENTRIES = 64, 4_000_000  # the columns and the entries of X that are searched for copies
CONTINUED = 0.95  # of the later starts, that follow-up split into rows accounts for. Delayed entry accounts for fewer


def fail_together(surv: Surv, subjects: Ints | None, clusters: object) -> bool:
    """R's rule for when rows are not independent: there are clusters, or some subject fails more than once."""
    return clusters is not None or (subjects is not None and bool(np.bincount(subjects, surv.status).max() > 1))


def is_robust(study: Study, asked: bool | None, by_default: bool = False) -> bool:
    """Whether an estimate gets a sandwich variance. If not `asked`, it does where rows fail together."""
    clusters, subjects = study.labels.get("cluster"), study.labels.get("id")
    if asked is None:
        asked = by_default or fail_together(study.outcome.surv, subjects.codes if subjects else None, clusters)
    elif not flag(asked, "robust") and clusters is not None:
        raise RefusedArgument("The clusters serve only the robust variance, so they do not go with robust=False.")
    elif not asked and subjects is not None:
        warn("id serves only the robust variance, so it is not used with robust=False.")
    if subjects is not None and clusters is not None:
        warn("id serves only the robust variance, so it is not used with a cluster.")
    if asked and not study.labels and study.outcome.surv.start is not None:
        warn("The robust variance takes each start-stop row as a subject of its own. Pass id= to say whose it is.")
    return bool(asked)


def sandwich_clusters(study: Study) -> Ints:
    """Each row's independent unit: its cluster, or else its subject, or else the row itself."""
    units = study.labels.get("cluster") or study.labels.get("id")
    return np.arange(len(study.outcome)) if units is None else units.codes


def needed_clusters(study: Study) -> Ints | None:
    """For a refit. None if the model's own variance holds: the weights are equal, and no rows can fail together."""
    surv, weights, codes = study.outcome.surv, study.outcome.weights, sandwich_clusters(study)
    dependent = np.bincount(codes).max() > 1 if surv.start is None else fail_together(surv, codes, None)
    return codes if dependent or np.ptp(weights[weights > 0]) else None


def remembered_groups(columns: dict[str, str], frame: pd.DataFrame) -> dict[str, Ints]:
    """From a fit's `columns` of subjects and clusters, if a new frame has them. A row with a gap there stands alone."""
    groups: dict[str, Ints] = {}
    for role in ("id", "cluster"):
        if role in columns and columns[role] in frame:
            codes = pd.factorize(frame[columns[role]])[0]
            groups[role] = np.where(codes < 0, len(codes) + np.arange(len(codes)), codes)
    return groups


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


def with_subjects(study: Study, outcome: str, folds: int = 0) -> Study:
    """With an `id`, if clusters or the index say who belongs together. `outcome` says what becomes of such rows."""
    study = clusters_as_subjects(study)
    if "id" in study.labels:
        return study
    if (patients := labelled_patients(study)) is None:
        _warn_of_copies(study)
        _warn_of_continued_rows(study)
        return study
    if len(np.unique(patients.codes[study.outcome.surv.status * study.outcome.weights > 0])) < folds:
        _warn_of_labels(study, patients, f"The folds part them, as fewer than {folds} subjects have an event.")
        return study
    _warn_of_labels(study, patients, outcome)
    return replace(study, labels=study.labels | {"id": patients})


def without_search(study: Study) -> Study:
    """For a study whose subjects are settled: if it has none, each row is one, so that no inner fit looks again."""
    size = len(study.outcome)
    return replace(study, labels={"id": Factor(np.arange(size), list(range(size)))} | study.labels)


def warn_of_parted(study: Study, partitions: Sequence[Sequence[Ints]], noun: str) -> None:
    """For folds or splits that the user gave, which stand as they are."""
    if "id" in study.labels:
        return
    if (patients := labelled_patients(study)) is None:
        _warn_of_copies(study, partitions)
    elif _parted(patients.codes, partitions):
        _warn_of_labels(study, patients, f"The {noun} part them, which flatters large models.")


def labelled_patients(study: Study) -> Factor | None:
    """The index, if it repeats patients' labels: text, or integers with a name. Stacked tables repeat row numbers."""
    labels = study.outcome.surv.index if study.index is None else study.index
    if labels is None or labels.is_unique or labels.nlevels > 1 or labels.hasnans:
        return None
    codes, names = pd.factorize(labels)
    kind = pd.Index(names.tolist()).inferred_type
    if kind != "string" and (kind != "integer" or labels.name is None):
        return None
    if labels.name is None and "0" in names and all(map(str.isdecimal, names)):  # AnnData's row numbers
        return None
    surv = study.outcome.surv
    if len(codes) <= MOST_ROWS_A_LABEL * len(names) or (surv.start is not None and not overlapping(surv, codes).any()):
        return Factor(codes, list(range(len(names))))
    if len(names) >= FEW_CLUSTERS:
        warn(
            f"The index has {len(names)} labels for {len(codes)} rows, and was not taken to name subjects. If it does, "
            "pass it as id=, to keep a subject's rows together."
        )
    return None


def _parted(subjects: Ints, partitions: Sequence[Sequence[Ints]]) -> bool:
    """Whether some subject has rows in several parts of a partition."""
    members = (np.concatenate([np.unique(subjects[rows]) for rows in parts]) for parts in partitions)
    return any(len(np.unique(found)) < len(found) for found in members)


def _warn_of_labels(study: Study, patients: Factor, outcome: str) -> None:
    warn(
        f"Some subjects have several rows, such as rows {_example(study, patients.codes)} (counting from 0), which "
        f"have the same label. {outcome} Pass id= to say whose each row is."
    )


def _warn_of_copies(study: Study, partitions: Sequence[Sequence[Ints]] = ()) -> None:
    """Of rows that agree in many measurements, unless the given `partitions` keep them together."""
    rows, columns = study.matrix.shape
    if columns < MEASURED or study.outcome.surv.start is not None:
        return
    size = min(columns, int(np.clip(PROBED_ENTRIES // rows, MEASURED, MOST_PROBED)))
    values = pd.DataFrame(study.matrix.read(np.arange(rows), np.linspace(0, columns - 1, size).astype(np.intp)).T)
    copies, distinct = pd.factorize(pd.util.hash_pandas_object(values, index=False))
    if not MEASURED < len(distinct) < rows or (partitions and not _parted(copies, partitions)):
        return
    if np.sum(2 * values.nunique() > len(distinct)) >= MEASURED:
        warn(
            f"Some subjects seem to have several rows, such as rows {_example(study, copies)} (counting from 0), which "
            "have the same measurements. They count as different subjects, which flatters large models. If they are "
            "one, pass id= with each row's subject."
        )


def _warn_of_continued_rows(study: Study) -> None:
    surv = study.outcome.surv
    if surv.start is None:
        return
    starts, stops = pd.Series(surv.start[surv.start > surv.start.min()]), pd.Series(surv.time)
    continued = int(np.minimum(*starts.value_counts().align(stops.value_counts(), "inner")).sum())
    if continued > CONTINUED * len(starts):
        warn(
            f"Each start-stop row was taken as a subject of its own, but {continued} of them start where another "
            "stops. Pass id= to keep a subject's rows together."
        )


def _example(study: Study, codes: Ints) -> str:
    return listing(study.kept[codes == codes[np.argmax(np.bincount(codes)[codes] > 1)]])
