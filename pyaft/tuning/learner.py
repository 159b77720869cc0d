"""The learner: this model, this penalty, this way of tuning."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Seed
from pyaft._utils.arrays import Ints
from pyaft._utils.seeds import generator
from pyaft.data.study import Study
from pyaft.path import runs
from pyaft.path.problem import Problem
from pyaft.path.runs import Fitted, RunOptions
from pyaft.penalties.recipe import Request
from pyaft.tuning.tuned import Tuned, Tuning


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
