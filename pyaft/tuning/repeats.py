"""Notices rows that belong to one subject. If folds split them, a model is rewarded for remembering its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from pyaft.data.arrays import Floats, Ints
from pyaft.data.factors import Factor
from pyaft.data.labels import are_numbers
from pyaft.data.messages import listing, warn
from pyaft.data.study import Study

MOST_COLUMNS, LEAST_COLUMNS, MOST_ENTRIES = 64, 8, 4_000_000  # of X, that are looked at
MOST_ROWS_A_LABEL = 5  # on average. Labels that repeat more are centres or batches
CHANCE = 1e-3  # of so many coincidences, below which they are not taken for such
MEASURED = 20  # columns of mostly distinct values, in which two subjects never agree by chance
FEW_ROWS = 20  # distinct ones, among which any column may look measured
NEAR = 0.01  # the share of unrelated pairs of rows that count as close
NEAR_CHANCE = 1e-6  # stricter than CHANCE, as that share is only estimated
NEIGHBOURS = 3  # with the same outcome, that a row is compared with


@dataclass(frozen=True, eq=False)
class Repeats:
    """Each row's likely subject, the reason to think so, and the rows' positions in the user's data."""

    subjects: Factor
    reason: str
    positions: Ints

    def allow(self, study: Study, nfolds: object) -> bool:
        """Whether there are enough subjects with events to make so many folds of."""
        events = len(np.unique(self.subjects.codes[study.outcome.surv.status * study.outcome.weights > 0]))
        return isinstance(nfolds, int | float | np.number) and bool(nfolds <= events)

    def split_by(self, parts: Sequence[Ints]) -> bool:
        """Whether some subject has rows in several of the parts."""
        found = np.concatenate([np.unique(self.subjects.codes[rows]) for rows in parts])
        return len(np.unique(found)) < len(found)

    def warn(self, outcome: str) -> None:
        codes = self.subjects.codes
        example = self.positions[codes == codes[np.argmax(np.bincount(codes)[codes] > 1)]]
        warn(
            f"Some subjects seem to have several rows, such as rows {listing(example)} (counting from 0), which "
            f"{self.reason}. {outcome} Drop the repeats, or pass id= with each row's subject."
        )


def find_repeats(study: Study) -> Repeats | None:
    surv, (rows, columns) = study.outcome.surv, study.matrix.shape
    outcomes = _together(surv.time, surv.status, *([] if surv.start is None else [surv.start]))
    labels = surv.index if study.index is None else study.index
    if labels is not None and not labels.is_unique and labels.nunique() * MOST_ROWS_A_LABEL >= rows:
        codes = pd.factorize(labels, use_na_sentinel=False)[0]
        # Tables that were stacked repeat their row numbers without repeating anybody.
        if labels.nlevels == 1 and not are_numbers(labels) and not labels.hasnans:
            return _repeats(study, codes, "have the same label")
        if _go_together(codes, outcomes):
            return _repeats(study, _together(codes, outcomes), "have the same label and outcome")
    size = min(columns, int(np.clip(MOST_ENTRIES // rows, LEAST_COLUMNS, MOST_COLUMNS)))
    values = study.matrix.read(np.arange(rows), np.linspace(0, columns - 1, size).astype(np.intp))
    if not np.isfinite(values).all():  # the fit will say where
        return None
    copies = _together(*values)
    distinct_rows = copies.max() + 1
    mostly_distinct = np.array([2 * len(pd.unique(column)) > distinct_rows for column in values])
    measured = values[mostly_distinct & (distinct_rows > FEW_ROWS)]
    if len(measured) >= MEASURED and surv.start is None and _pairs(copies):
        return _repeats(study, copies, "have the same measurements")
    if _go_together(copies, outcomes):
        return _repeats(study, _together(copies, outcomes), "have the same predictors and outcome")
    if len(measured) >= MEASURED and (replicates := _replicates(measured, outcomes)) is not None:
        return _repeats(study, replicates, "have the same outcome and nearly the same measurements")
    return None


def without_search(study: Study) -> Study:
    """For a study whose repeats have been looked for: if it has no subjects, each row is one, so no fit looks again."""
    size = len(study.outcome)
    return replace(study, labels={"id": Factor(np.arange(size), list(range(size)))} | study.labels)


def _repeats(study: Study, codes: Ints, reason: str) -> Repeats:
    return Repeats(Factor(codes, list(range(codes.max() + 1))), reason, study.kept)


def _together(*keys: np.ndarray) -> Ints:
    """Codes that are equal where all the keys are, in the order of the first key."""
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        found, levels = pd.factorize(key, sort=True)
        codes = pd.factorize(codes * len(levels) + found, sort=True)[0]
        if codes.max() + 1 == len(codes):
            break
    return codes


def _pairs(codes: Ints) -> int:
    sizes = np.bincount(codes)
    return int(sizes @ (sizes - 1) // 2)


def _go_together(codes: Ints, outcomes: Ints) -> bool:
    """Whether most pairs of rows with one code also have one outcome, and chance cannot explain it."""
    alike, both = _pairs(codes), _pairs(_together(codes, outcomes))
    chance = _pairs(outcomes) / max(len(codes) * (len(codes) - 1) / 2, 1)
    return 0 < alike <= 2 * both and special.bdtrc(both - 1, alike, chance) < CHANCE


def _replicates(values: Floats, outcomes: Ints) -> Ints | None:
    """Rows with one outcome that are far closer than rows with neighbouring outcomes are, as technical replicates."""
    order = np.argsort(outcomes, kind="stable")
    scaled = values / values.std(axis=1, keepdims=True)
    steps = range(1, NEIGHBOURS + 1)
    first, second = np.concatenate([order[:-k] for k in steps]), np.concatenate([order[k:] for k in steps])
    distances = sum(((column[first] - column[second]) ** 2 for column in scaled), np.zeros(len(first)))
    tied = outcomes[first] == outcomes[second]
    if tied.all() or not tied.any():
        return None
    close = tied & (distances < np.quantile(distances[~tied], NEAR) / 2)
    if not special.bdtrc(close.sum() - 1, tied.sum(), NEAR) < NEAR_CHANCE:
        return None
    links = sparse.coo_matrix((np.ones(close.sum()), (first[close], second[close])), (len(order),) * 2)
    return connected_components(links, directed=False)[1]
