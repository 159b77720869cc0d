"""How each model's folds are scored."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.data.outcome import Outcome
from pyaft.data.study import Study
from pyaft.models.accelerated import log_times
from pyaft.models.additive import Additive
from pyaft.models.concordance import concordance_or_nan
from pyaft.models.fine_gray import deviances
from pyaft.models.gehan import gehan_losses
from pyaft.path.solutions import Path
from pyaft.tuning.folds import Folds

SMALLEST_FOLD = 4  # rows, below which the Gehan loss within a fold says nothing
MERGED_FOLDS = 5


@dataclass(frozen=True, eq=False)
class FoldScore:
    """`values` is γ × λ, with one row unless the fit is relaxed. `held_out` is γ × the fold's rows × λ, if kept."""

    values: Floats
    held_out: Floats | None = None


def joined(stretches: Sequence[FoldScore], size: int) -> FoldScore:
    """One fold's scores at the first `size` values of λ."""
    kept = [each.held_out for each in stretches if each.held_out is not None]
    values = np.hstack([each.values for each in stretches])[:, :size]
    return FoldScore(values, np.concatenate(kept, axis=2)[..., :size] if kept else None)


class Scorer(ABC):
    """Scores each fold, and combines the folds."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The score's name in plots."""

    @property
    def sign(self) -> int:
        """−1 if a higher score is better."""
        return 1

    @property
    def choices(self) -> int:
        """How many of the scores' rows, from the first, may be chosen."""
        return 1

    def check(self, folds: Folds) -> None:
        """Refuse folds that cannot be scored. By default any can."""
        return None

    @abstractmethod
    def score(self, study: Study, held: Ints, path: Path) -> FoldScore:
        """The held-out rows, under the path that was fitted without them."""

    def combine(self, study: Study, repetitions: list[Folds], scores: Sequence[FoldScore]) -> tuple[Floats, Floats]:
        """The score and its standard error, γ × λ: by default the mean over all folds."""
        values = np.array([score.values for score in scores])
        return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(repetitions[0]))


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


def stacked(scores: Sequence[FoldScore]) -> Floats:
    """What the folds kept of their rows, fold after fold: γ × rows × λ."""
    return np.concatenate([score.held_out for score in scores if score.held_out is not None], axis=1)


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


@dataclass(frozen=True, kw_only=True)
class CoxScorer(Scorer):
    """glmnet's scores, per unit of weight, or `by_events`. With `keep`, the held-out linear predictors stay too.

    `offered` are the relaxed mixes that may be chosen. The scores have a row for each of `gammas`, which ends with 1.
    """

    measure: str
    grouped: bool
    ties: str
    offered: tuple[float, ...]
    keep: bool
    by_events: bool = False

    def _weight(self, outcome: Outcome) -> float:
        """What a fold's deviance is divided by, and what the fold counts for."""
        return float(outcome.weights @ outcome.surv.status if self.by_events else outcome.weights.sum())

    @property
    def gammas(self) -> list[float]:
        return sorted({*self.offered, 1.0})

    @property
    def choices(self) -> int:
        return len(self.offered)

    @property
    def name(self) -> str:
        return "C-index" if self.measure == "C" else "Partial likelihood deviance"

    @property
    def sign(self) -> int:
        return -1 if self.measure == "C" else 1

    def check(self, folds: Folds) -> None:
        if max(map(len, folds)) == 1 and (self.measure == "C" or not self.grouped):
            raise ValueError(
                'A fold of one row has no pairs: leave-one-out needs type_measure="deviance" and grouped=True.'
            )

    def score(self, study: Study, held: Ints, path: Path) -> FoldScore:
        by_subtraction = self.measure == "deviance" and self.grouped
        rows = np.arange(len(study.outcome)) if by_subtraction else held
        matrix = study.matrix.imputed(path.center)
        plain = matrix.times(path.coef, rows)
        relaxed = None if path.relaxed is None else matrix.times(path.relaxed.coef, rows)
        outcome, scores, links = study.outcome[held], [], []
        for gamma in self.gammas:
            eta = plain if relaxed is None else gamma * plain + (1 - gamma) * relaxed
            links.append((eta[held] if by_subtraction else eta) + outcome.offset[:, None])
            if self.measure == "C":
                scores.append(
                    np.array([concordance_or_nan(link, outcome.surv, outcome.weights) for link in links[-1].T])
                )
                continue
            deviance = deviances(study.outcome[rows], eta, self.ties)
            if by_subtraction:
                deviance -= deviances(study.outcome[path.rows], eta[path.rows], self.ties)
            scores.append(deviance / (self._weight(outcome) or np.nan))
        return FoldScore(np.array(scores), np.array(links) if self.keep else None)

    def combine(self, study: Study, repetitions: list[Folds], scores: Sequence[FoldScore]) -> tuple[Floats, Floats]:
        values = np.array([score.values for score in scores])
        weights = np.array([self._weight(study.outcome[fold]) for fold in repetitions[0]])
        scored = ~np.isnan(values).any(axis=(1, 2))
        if scored.sum() < 2:
            raise ValueError('Fewer than 2 folds have a comparable pair. Use fewer folds, or type_measure="deviance".')
        mean = np.average(values[scored], axis=0, weights=weights[scored])
        variance = np.average((values[scored] - mean) ** 2, axis=0, weights=weights[scored])
        return mean, np.sqrt(variance / (scored.sum() - 1))


class AdditiveScorer(Scorer):
    """β'Dβ − 2β'd, with the held-out fold's own D and d."""

    name = "Held-out loss"

    def check(self, folds: Folds) -> None:
        if max(map(len, folds)) == 1:
            raise ValueError(
                "A fold of one row has no D or d of its own, so this model cannot leave one out. Lower nfolds."
            )

    def score(self, study: Study, held: Ints, path: Path) -> FoldScore:
        outcome = study.outcome[held]
        if not outcome.weights.any():
            return FoldScore(np.zeros((1, len(path.lambdas))))
        return FoldScore(Additive(outcome).criterion(study.matrix.times(path.coef, held, path.center))[None])
