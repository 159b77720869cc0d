"""How the folds of an accelerated failure time model are scored."""

from collections.abc import Sequence

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.aft.accelerated import log_times
from pyaft.aft.gehan import gehan_losses
from pyaft.data.study import Study
from pyaft.path.solutions import Path
from pyaft.tuning.folds import Folds
from pyaft.tuning.scorers import FoldScore, Scorer, stacked

SMALLEST_FOLD = 4  # rows, below which the Gehan loss within a fold says nothing
MERGED_FOLDS = 5


class ResidualScorer(Scorer):
    """penAFT's two scores: the Gehan loss within each fold, and that of all the out-of-fold residuals together."""

    name = "Linear predictor score"

    def score(self, study: Study, held: Ints, path: Path) -> FoldScore:
        outcome = study.outcome[held]
        residuals = (log_times(outcome) - outcome.offset)[:, None] - study.matrix.times(path.coef, held, path.center)
        return FoldScore(gehan_losses(residuals, outcome.surv, outcome.weights)[None], residuals[None])

    def combine(self, study: Study, repetitions: list[Folds], scores: Sequence[FoldScore]) -> tuple[Floats, Floats]:
        outcome = study.outcome[np.concatenate(repetitions[0])]
        pooled = gehan_losses(stacked(scores)[0], outcome.surv, outcome.weights)[None]
        return pooled, np.full_like(pooled, np.nan)


def losses_within_folds(study: Study, folds: Folds, scores: Sequence[FoldScore]) -> Floats:
    """Folds × λ. Folds of very few rows, as when one is left out, are first merged, balanced on events."""
    outcome = study.outcome[np.concatenate(folds)]
    counted = np.flatnonzero(outcome.weights)
    weighed = [score for fold, score in zip(folds, scores) if study.outcome.weights[fold].any()]
    if len(counted) >= SMALLEST_FOLD * len(weighed):
        return np.array([score.values[0] for score in weighed])
    order = counted[np.lexsort((outcome.surv.status[counted], outcome.surv.stratum_codes[counted]))]
    merged, residuals = [order[k::MERGED_FOLDS] for k in range(min(MERGED_FOLDS, len(order)))], stacked(scores)[0]
    return np.array([gehan_losses(residuals[rows], outcome.surv[rows], outcome.weights[rows]) for rows in merged])
