"""What tuning finds, and what it asks of a way of tuning."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Ints, Mask
from pyaft.data.study import Study
from pyaft.path.problem import Problem
from pyaft.path.runs import Fitted, RunOptions
from pyaft.tuning.curve import Curve, winner
from pyaft.tuning.folds import Folds
from pyaft.tuning.scorers import FoldScore, Scorer


@dataclass(frozen=True, eq=False)
class Candidate:
    """One α's path and its scores. After cross-validation it has each fold's, and what went wrong there."""

    fitted: Fitted
    curve: Curve
    scores: Sequence[FoldScore] = ()
    folds_converged: Mask | None = None
    folds_infinite: Sequence[Ints] = ()


@dataclass(frozen=True, eq=False)
class Tuned:
    """`repetitions` holds the folds, and `scorer` what scored them. A criterion has neither."""

    candidates: list[Candidate]
    name: str
    repetitions: list[Folds]
    scorer: Scorer | None = None

    @property
    def best(self) -> Candidate:
        return self.candidates[winner([candidate.curve for candidate in self.candidates])]


class Tuning(ABC):
    @abstractmethod
    def tune(
        self, problems: Sequence[Problem], study: Study, run_options: RunOptions, rng: np.random.Generator
    ) -> Tuned:
        """Fit and score each problem. They differ only in α and concavity."""
