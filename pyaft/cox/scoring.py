"""How the folds of a Cox or Fine–Gray model are scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.cox.model import deviances
from pyaft.data.response.outcome import Outcome
from pyaft.data.study import Study
from pyaft.models.concordance import concordance_or_nan
from pyaft.path.solutions import Path
from pyaft.tuning.folds import Folds
from pyaft.tuning.scorers import FoldScore, Scorer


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
