"""Gorst-Rasmussen and Scheike's BIC for the additive hazards model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyaft.data.arrays import Floats, distinct
from pyaft.data.study import Study
from pyaft.models.additive import Additive
from pyaft.path import runs
from pyaft.path.problem import Problem
from pyaft.path.solutions import Path
from pyaft.tuning.curve import Curve
from pyaft.tuning.tuned import Candidate, Tuned, Tuning

PSEUDOINVERSE_CUTOFF = 1.5e-8  # √ε, as in R's MASS::ginv


@dataclass(frozen=True)
class Bic(Tuning):
    """κ (β'Dβ − 2β'd) + df × factor(W), with κ = d'B⁻d / d'D⁻d over the columns that were ever selected."""

    factor: Callable[[float], float]

    def tune(self, problems: Sequence[Problem], study: Study, effort: runs.Effort, rng: np.random.Generator) -> Tuned:
        candidates = []
        for problem in problems:
            fitted = runs.fit(problem, study, effort)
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
