"""One cross-validation for every model."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyaft._utils.aliases import FoldPositions
from pyaft._utils.arrays import Floats, Ints, Mask, count, distinct
from pyaft._utils.blas import serial_blas
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.resources import available_memory, kernel_threads
from pyaft.data.study import Study
from pyaft.data.subjects import warn_of_parted, with_subjects
from pyaft.matrix.quantized import QuantizedCopy
from pyaft.path.driver import Driver
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Problem
from pyaft.path.runs import Fitted, RunOptions, warn_if_infinite, warn_if_unconverged
from pyaft.path.stopping import COMPLETE
from pyaft.tuning.curve import Curve
from pyaft.tuning.folds import Folds, from_positions, make_folds
from pyaft.tuning.pool import WorkerPool
from pyaft.tuning.schedule import STOPPED_EARLY, Schedule, warn_if_too_short
from pyaft.tuning.scorers import FoldScore, Scorer, joined
from pyaft.tuning.tuned import Candidate, Tuned, Tuning

# These set the speed and the memory only.
FIRST_ROOM = 256e6
WAIT = 0.001  # seconds


@dataclass(frozen=True, eq=False)
class FoldSegment:
    """Some values of λ in one fold. `infinite` lists the columns without a finite estimate at any of them."""

    score: FoldScore
    converged: Mask
    infinite: Ints


@dataclass(eq=False)
class FoldRun:
    """If it could not keep its driver, it starts again from the top, and takes exactly the same steps.

    With `own_grid`, the schedule's values are scaled to start at the fold's own λmax.
    """

    problem: Problem
    study: Study
    held: Ints
    scorer: Scorer
    schedule: Schedule
    own_grid: bool
    monitor: Monitor
    quantized: QuantizedCopy | None
    driver: Driver | None = None
    scale: float = 1.0

    def run(self, first: int, last: int, limit: Callable[[int], int], room: float) -> FoldSegment | None:
        """Score the values from `first` up to the checkpoint `last`. Keep the driver if it takes under `room` bytes.

        `limit` tells how many of so many values the full fit has, as one of its stops may have ended it.
        """
        driver, self.driver = self.driver or self._start(first), None
        for checkpoint in self.schedule.checkpoints[self.schedule.checkpoints <= last]:
            if checkpoint > driver.solved and (end := limit(checkpoint)) > driver.solved:
                driver.extend(self.schedule.lambdas[driver.solved : end] * self.scale)
        if driver.solved <= first:
            return None
        path = driver.path(first)
        self.driver = driver if driver.bytes_held < room else None
        del driver
        infinite = np.zeros(0, np.intp) if path.infinite is None else distinct(path.infinite.indices)
        return FoldSegment(self.scorer.score(self.study, self.held, path), path.all_converged, infinite)

    def _start(self, repeated: int) -> Driver:
        self.monitor.expect(repeated)
        training = np.delete(np.arange(len(self.study.outcome)), self.held)
        driver = Driver(self.problem, self.study, training, 1, self.monitor, self.quantized)
        if self.own_grid:
            self.scale = driver.grid()[0] / self.schedule.lambdas[0]
        return driver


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
    early_stop: bool = False

    def tune(
        self, problems: Sequence[Problem], study: Study, run_options: RunOptions, rng: np.random.Generator
    ) -> Tuned:
        repetitions = self._repetitions(study, rng)
        entries = float(np.prod(study.matrix.shape, dtype=float))
        with (
            serial_blas(),
            Monitor(run_options.progress) as monitor,
            WorkerPool(run_options.n_jobs, entries, monitor) as pool,
        ):
            quantized = QuantizedCopy.if_it_pays(study.matrix, problems[0].grid.count)
            candidates = [self._candidate(problem, study, repetitions, pool, quantized) for problem in problems]
        missed = sum(int(np.sum(~each.folds_converged)) for each in candidates if each.folds_converged is not None)
        warn_if_unconverged([candidate.fitted for candidate in candidates], missed)
        tuned = Tuned(candidates, self.scorer.name, repetitions, self.scorer)
        best = tuned.best
        warn_if_infinite(best.fitted, best.folds_infinite)
        if best.fitted.path.stop_reason == COMPLETE:
            warn_if_too_short(best.fitted.problem.grid, best.curve)
        return tuned

    def _repetitions(self, study: Study, rng: np.random.Generator) -> list[Folds]:
        if self.positions is None and "foldid" not in study.labels:
            study = with_subjects(study, "They were kept in one fold.", count(self.nfolds, "nfolds", 2))
            repetitions = [make_folds(study, self.nfolds, rng) for _ in range(self.reps)]
        else:
            given = make_folds(study, None, rng) if self.positions is None else from_positions(study, self.positions)
            # Given folds override nfolds, as in R, but a number that contradicts them is a mistake.
            if self.nfolds not in (self.default_nfolds, len(given)):
                raise RefusedArgument(f"nfolds is {self.nfolds}, but {len(given)} folds were given. Leave nfolds out.")
            repetitions = [given]
            warn_of_parted(study, repetitions, "folds")
        self.scorer.check(repetitions[0])
        return repetitions

    def _candidate(
        self,
        problem: Problem,
        study: Study,
        repetitions: list[Folds],
        pool: WorkerPool,
        quantized: QuantizedCopy | None,
    ) -> Candidate:
        whole = Driver(problem, study, None, kernel_threads(pool.workers), pool.monitor, quantized)
        schedule = Schedule(problem.grid, whole.grid(), self.early_stop)
        runs = [
            FoldRun(problem, study, held, self.scorer, schedule, self.own_grids, pool.monitor, quantized)
            for folds in repetitions
            for held in folds
        ]
        rounds: list[list[FoldSegment]] = []
        combined: list[tuple[Floats, Floats]] = []
        scored, wanted = 0, schedule.first_end()
        while wanted > scored and not whole.stop_reason:
            stretches = _run_round(whole, runs, schedule, scored, wanted, pool)
            if whole.solved > scored:
                rounds.append(stretches)
                combined.append(self.scorer.combine(study, repetitions, [each.score for each in stretches]))
                mean, error = (np.hstack(parts)[:, : whole.solved] for parts in zip(*combined))
                lambdas = schedule.lambdas[: whole.solved]
                curve = Curve(problem.alpha, lambdas, mean, error, self.scorer.sign, offered=self.scorer.choices)
                scored, wanted = whole.solved, schedule.review(curve)
        size, by_fold = min(scored, wanted), list(zip(*rounds))
        fitted = Fitted.of(whole, size)
        if wanted > scored:
            fitted.path.stop_reason = str(whole.stop_reason)
        else:
            fitted.path.stop_reason = STOPPED_EARLY if size < schedule.size else COMPLETE
        return Candidate(
            fitted,
            curve.first(size),
            scores=[joined([each.score for each in fold], size) for fold in by_fold],
            folds_converged=np.array([np.concatenate([each.converged for each in fold])[:size] for fold in by_fold]),
            folds_infinite=[np.concatenate([each.infinite for each in fold]) for fold in by_fold],
        )


def _run_round(
    whole: Driver, runs: list[FoldRun], schedule: Schedule, first: int, last: int, pool: WorkerPool
) -> list[FoldSegment]:
    """Take the full fit and every fold from the `first` value up to the `last`, or as far as the full fit goes."""
    lambdas, finished = schedule.lambdas[first:last], threading.Event()
    pool.monitor.expect((1 + len(runs)) * len(lambdas))

    def fit_whole() -> None:
        try:
            whole.extend(lambdas)
        finally:
            finished.set()

    def limit(checkpoint: int) -> int:
        """A fold stays behind the full fit, lest it go on, at great cost, past the λ where that one stops."""
        while whole.solved < checkpoint and not finished.wait(WAIT):
            pool.monitor.poll()
        return min(checkpoint, whole.solved)

    if not pool.local:
        fit_whole()
        found = pool.run([partial(run.run, first, last, partial(min, whole.solved), 0) for run in runs])
    else:
        whole.workspace.use_threads(1)  # the folds have the other cores
        room = 0.0 if last == len(schedule.lambdas) else _room(first) / len(runs)
        follow = limit if whole.problem.stops.expected else lambda checkpoint: checkpoint
        tasks: list[Callable[[], FoldSegment | None]] = [partial(run.run, first, last, follow, room) for run in runs]
        found = pool.run([fit_whole, *tasks])
    pool.monitor.advance(sum(last - first - (len(each.converged) if each else 0) for each in found[-len(runs) :]))
    return [each for each in found if each]


def _room(scored: int) -> float:
    """The bytes in which folds may wait for another round. The first round is often the only one."""
    return min(FIRST_ROOM if not scored else np.inf, available_memory() / 2)
