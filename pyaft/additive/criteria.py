"""How the additive hazards model is tuned: by its held-out loss, or by Gorst-Rasmussen and Scheike's BIC."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints, distinct
from pyaft.additive.model import Additive
from pyaft.data.study import Study
from pyaft.path import runs
from pyaft.path.problem import Problem
from pyaft.path.solutions import Path
from pyaft.tuning.curve import Curve
from pyaft.tuning.folds import Folds
from pyaft.tuning.scorers import FoldScore, Scorer
from pyaft.tuning.tuned import Candidate, Tuned, Tuning

PSEUDOINVERSE_CUTOFF = 1.5e-8  # √ε, as in R's MASS::ginv


@dataclass(frozen=True)
class Bic(Tuning):
    """κ (β'Dβ − 2β'd) + df × factor(W), with κ = d'B⁻d / d'D⁻d over the columns that were ever selected."""

    factor: Callable[[float], float]

    def tune(
        self, problems: Sequence[Problem], study: Study, run_options: runs.RunOptions, rng: np.random.Generator
    ) -> Tuned:
        candidates = []
        for problem in problems:
            fitted = runs.fit(problem, study, run_options)
            scores = self._scores(study, fitted.path)[None]
            curve = Curve(problem.alpha, fitted.path.lambdas, scores, np.full_like(scores, np.nan))
            candidates.append(Candidate(fitted, curve))
        return Tuned(candidates, "BIC", [])

    def _scores(self, study: Study, path: Path) -> Floats:
        model, used, kappa = Additive(study.outcome), distinct(path.beta.indices), 1.0
        if len(used):
            columns = (study.matrix.read(model.order, used) - path.center[used, None]) / path.scale[used, None]
            d, terms = columns @ model.target, model.event_terms(columns)
            by_b, by_d = (
                d @ np.linalg.pinv(matrix, PSEUDOINVERSE_CUTOFF, hermitian=True) @ d
                for matrix in (terms @ terms.T, columns @ model.curved(columns).T)
            )
            kappa = by_b / by_d if by_d > 0 else 1.0
        return kappa * 2 * model.total_weight * path.loss + np.diff(path.beta.indptr) * self.factor(model.total_weight)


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
