"""One cross-validation for every model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyaft.data.aliases import FoldPositions
from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.data.keywords import RefusedArgument
from pyaft.data.resources import kernel_threads, serial_blas
from pyaft.data.study import Study
from pyaft.path.driver import Driver
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Problem
from pyaft.path.runs import Effort, Fitted, warn_if_unconverged
from pyaft.tuning.crew import Crew
from pyaft.tuning.curve import Curve
from pyaft.tuning.folds import Folds, from_positions, make_folds
from pyaft.tuning.scorers import FoldScore, Scorer
from pyaft.tuning.tuned import Candidate, Tuned, Tuning


@dataclass(frozen=True, kw_only=True)
class CrossValidation(Tuning):
    """The folds are `positions`, or the study's `foldid`, or else `reps` sets of random ones.

    With `own_grids`, each fold starts from its own λmax. `default_nfolds` is the entry point's, which given folds
    may contradict.
    """

    scorer: Scorer
    nfolds: int
    default_nfolds: int
    reps: int = 1
    positions: FoldPositions | None = None
    own_grids: bool = False

    def tune(self, problems: Sequence[Problem], study: Study, effort: Effort, rng: np.random.Generator) -> Tuned:
        repetitions = [self._folds(study, rng) for _ in range(self.reps)]
        entries = float(np.prod(study.matrix.shape, dtype=float))
        with serial_blas(), Monitor(effort.progress) as monitor, Crew(effort.n_jobs, entries, monitor) as crew:
            candidates = [self._candidate(problem, study, repetitions, crew) for problem in problems]
        missed = sum(int(np.sum(~each.folds_converged)) for each in candidates if each.folds_converged is not None)
        warn_if_unconverged([candidate.fitted for candidate in candidates], missed)
        return Tuned(candidates, self.scorer.name, repetitions, self.scorer)

    def _folds(self, study: Study, rng: np.random.Generator) -> Folds:
        folds = make_folds(study, self.nfolds, rng) if self.positions is None else from_positions(study, self.positions)
        # Given folds override nfolds, as in R, but a number that contradicts them is a mistake.
        given = self.positions is not None or "foldid" in study.labels
        if given and self.nfolds not in (self.default_nfolds, len(folds)):
            raise RefusedArgument(f"nfolds is {self.nfolds}, but {len(folds)} folds were given. Leave nfolds out.")
        self.scorer.check(folds)
        return folds

    def _candidate(self, problem: Problem, study: Study, repetitions: list[Folds], crew: Crew) -> Candidate:
        whole = Driver(problem, study, None, kernel_threads(crew.workers), crew.monitor)
        lambdas = whole.grid()
        folds = [held for repetition in repetitions for held in repetition]
        crew.monitor.expect(len(lambdas))
        tasks: list[Callable[[], Any]] = []
        if crew.local and not problem.stops.expected:  # the folds need not wait to learn where the grid ends
            whole.workspace.use_threads(1)
            tasks.append(partial(whole.extend, lambdas))
        else:
            whole.extend(lambdas)
            lambdas = lambdas[: whole.solved]
        crew.monitor.expect(len(folds) * len(lambdas))
        tasks += [partial(self._fold, problem, study, held, lambdas, crew.monitor) for held in folds]
        outputs = crew.run(tasks)[-len(folds) :]
        fitted, size = Fitted.of(whole), whole.solved
        scores = [
            FoldScore(s.values[..., :size], None if s.held_out is None else s.held_out[..., :size]) for s, _ in outputs
        ]
        mean, error = self.scorer.combine(study, repetitions, scores)
        curve = Curve(problem.alpha, fitted.path.lambdas, mean, error, -1 if self.scorer.higher_is_better else 1)
        return Candidate(fitted, curve, scores, np.array([converged[:size] for _, converged in outputs]))

    def _fold(
        self, problem: Problem, study: Study, held: Ints, lambdas: Floats, monitor: Monitor
    ) -> tuple[FoldScore, Mask]:
        driver = Driver(problem, study, np.delete(np.arange(len(study.outcome)), held), 1, monitor)
        driver.extend(lambdas * (driver.grid()[0] / lambdas[0]) if self.own_grids else lambdas)
        path = driver.path()
        del driver
        return self.scorer.score(study, held, path), path.all_converged
