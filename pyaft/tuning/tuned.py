"""The learner, which is a model, a penalty and a way of tuning, and what that tuning finds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Seed
from pyaft._utils.arrays import Ints, Mask
from pyaft._utils.seeds import generator
from pyaft.data.study import Study
from pyaft.path import runs
from pyaft.path.problem import Problem
from pyaft.path.runs import Fitted, RunOptions
from pyaft.penalties.recipe import Request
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


@dataclass(frozen=True)
class Learner:
    """It has one problem for each α and concavity, and holds no rows: give it a study, or `subsets.on_rows` of one."""

    problems: list[Problem]
    tuning: Tuning | None = None

    def learn(self, study: Study, run_options: RunOptions, random_state: Seed | None) -> Fitted | Tuned:
        if self.tuning is None:
            return runs.fit(self.problems[0], study, run_options)
        return self.tune(study, run_options, generator(random_state))

    def tune(self, study: Study, run_options: RunOptions, rng: np.random.Generator) -> Tuned:
        assert self.tuning is not None
        return self.tuning.tune(self.problems, study, run_options, rng)

    def on_columns(self, columns: Ints, names: pd.Index) -> "Learner":
        """The same learner for `subsets.on_columns` of a study whose columns are `names`."""
        problems = []
        for problem in self.problems:
            assert isinstance(problem.penalty, Request)
            problems.append(replace(problem, penalty=problem.penalty.on_columns(columns, names)))
        return replace(self, problems=problems)
