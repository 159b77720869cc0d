"""A run down a grid: solve a batch of λ values on a working set, then check them against every column."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import ClassVar

import numpy as np

from pyaft._utils.arrays import Floats, Mask, distinct
from pyaft.path.checking import CovarianceRows, KktCheck
from pyaft.path.monitor import History, Spent
from pyaft.path.null_fit import NullFit
from pyaft.path.rounds import outside_blocks, solve_rounds
from pyaft.path.screening import ScreeningRule
from pyaft.path.stopping import NO_STOPS, Stops, Tally
from pyaft.path.task import Task
from pyaft.path.working_set import Workspace
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.smooth import LARGEST_WHOLE

# These set the speed only.
LONGEST_STEP = 0.7  # λ falls by no more than this factor at a time,
NEARLY_THERE = 0.9  # unless that would stop within this factor of a wanted value,
LOWEST_STEP = 1e-3  # or below this share of the first λ
FEW_BLOCKS = 8  # so few penalized blocks need no steps in between
GOOD_PART = 7  # once one in so many tall columns is needed, holding them all costs less than checking the rest
# A failed check wastes the solutions after it, so a batch ends once it has cost as much as so many passes,
BATCH_PASSES, SPARSE_BATCH_PASSES = 4, 16  # where a sparse pass takes its vectors one by one,
CHEAP_BATCH = 2e8  # and more multiply-adds than this


@dataclass(eq=False, slots=True)
class LambdaSolves:
    """The solves at one λ, not yet checked. `target` is the wanted λ that it leads to, or is.

    `breakdown` is a reason why the path cannot go on to it, whatever the stops. `tallies` are the stops' once it has
    been judged.
    """

    points: list[Point]
    target: float
    spent: Spent
    breakdown: str | None = None
    tallies: list[Tally] | None = None

    @property
    def wanted(self) -> bool:
        return self.points[-1].lam == self.target

    @property
    def finished(self) -> bool:
        return self.points[-1].threshold is None or self.breakdown is not None


class Walk:
    """It starts from the null fit. `points` holds the solutions so far, and `stop_reason` the rule that ended it."""

    screening_rule: ClassVar[type[ScreeningRule]] = ScreeningRule

    def __init__(
        self, task: Task, null: NullFit, workspace: Workspace, stops: Stops, progress: Callable[[int], None]
    ) -> None:
        self.task, self.null, self.workspace, self.progress = task, null, workspace, progress
        self.solver, self.working = workspace.solver, workspace.working
        self.points: list[Point] = []
        self.stop_reason: str | None = None
        self.broke_down = False
        self.history = History(self.working)
        self.limit, self.budget = task.settings.max_iter or self.solver.default_limit, task.settings.budget or np.inf
        self.stops, self.may_stop = stops, stops != NO_STOPS
        self.tallies = [Tally()] * task.penalty.solves
        self.covariance = CovarianceRows.if_tall(task.model, self.working, null.zero_gradient)
        self.screening: ScreeningRule | None = None
        self.entered, self.counted = np.zeros(task.blocks.count, bool), 0  # the blocks in the first so many points
        self.last, self.on_track, self.advanced, self.iterations = null.point, False, False, 0

    def extend(self, wanted: Floats) -> list[Point]:
        """Go on to the wanted values, or as far as the stops allow. Returns their solutions."""
        first = len(self.points)
        if self.screening is None and not self.task.penalty.moves_zeros:
            self._take_null(wanted[wanted >= self.null.lam])
        if len(self.points) - first < len(wanted) and not self.stop_reason:
            self._descend(wanted[len(self.points) - first :])
        self.progress(first + len(wanted) - len(self.points))
        return self.points[first:]

    def _take_null(self, lambdas: Floats) -> None:
        point, units = self.null.point, self.null.units
        for lam in lambdas:
            optimality = point.optimality * max(1, units.steepest / max(lam, units.least_lam))
            if optimality > self.task.settings.tol or self.stop_reason:
                break
            self._accept(
                LambdaSolves([replace(point, lam=lam, optimality=optimality, trace=())], lam, self.history.spent())
            )

    def _descend(self, wanted: Floats) -> None:
        finite = self.null.scores[np.isfinite(self.null.scores) & ~self.task.free]
        top = max(finite.max(initial=0), wanted[0]) if self.screening is None else self.last.lam
        screening = self.screening = self.screening or self._new_screening(top)
        in_steps = self.solver.screens and len(finite) > FEW_BLOCKS
        lambdas, targets = _with_continuation(wanted, top) if in_steps else (wanted, wanted)
        while len(lambdas) and not self.stop_reason:
            wanted_blocks, size = self._plan(screening, lambdas)
            self.workspace.hold(wanted_blocks)
            if not self.on_track:
                self.solver.resume(self.last)
            batch = self._solve(lambdas[:size], targets[:size])
            points, sound = [point for attempt in batch for point in attempt.points], self._check(batch, screening)
            passed = bisect(list(accumulate(len(attempt.points) for attempt in batch if attempt.finished)), sound)
            for attempt in batch[:passed]:
                self._accept(attempt)
            usable = self._usable(batch[:passed], sound)
            self.last = points[:usable][-1] if usable else self.last
            self.on_track, self.advanced = usable >= len(points), self._has_advanced(passed, usable)
            lambdas, targets = lambdas[passed:], targets[passed:]

    def _usable(self, passed: list[LambdaSolves], sound: int) -> int:
        """How many of a batch's points the walk can go on from, if the first so many are `sound`.

        The first that failed is still the best start for its λ, unless the weights would depend on its error.
        """
        return sum(len(attempt.points) for attempt in passed) if self.task.penalty.adaptive else sound + 1

    def _has_advanced(self, passed: int, usable: int) -> bool:
        return passed > 0

    def _new_screening(self, top: float) -> ScreeningRule:
        blocks, matrix = self.task.blocks, self.task.design.matrix
        shape = (1 + matrix.entries // matrix.shape[1], blocks.size)
        block_size = max(blocks.size / max(blocks.count, 1), 1)
        screening = self.screening_rule(self.null.scores, top, self.solver.caution, shape, block_size)
        if self.covariance:
            screening.expect_cheap_checks()
        return screening

    def _plan(self, screening: ScreeningRule, lambdas: Floats) -> tuple[Mask, int]:
        """The blocks to hold next, and the batch's length. Without progress the set only grows, lest it cycle."""
        task, working = self.task, self.working
        settled = task.free.copy() if self.advanced else task.free | working.held
        recent = [point.slots for point in self.points[self.counted :]]
        self.entered[working.blocks_in(np.concatenate([np.zeros(0, np.intc), *recent]))] = True
        self.counted = len(self.points)
        settled |= self.entered
        settled[working.blocks_in(np.concatenate([self.last.slots, self.solver.active_slots()]))] = True
        wanted, size = screening.plan(lambdas, settled)
        rest_is_small = self.covariance and task.blocks.size <= min(LARGEST_WHOLE, GOOD_PART * int(wanted.sum()))
        return wanted | bool(rest_is_small or not self.solver.screens), size

    def _solve(self, lambdas: Floats, targets: Floats) -> list[LambdaSolves]:
        """Up to the first solution that would end the path."""
        batch: list[LambdaSolves] = []
        tallies, last, tol = self.tallies, self.last, self.task.settings.tol
        check_at = self.history.spent().work + self._worth_checking()
        for lam, target in zip(lambdas.tolist(), targets.tolist()):
            self.workspace.poll()
            limit = int(max(1, min(self.limit, self.budget - self.iterations)))
            goal = Goal(lam, tol if lam == target else max(tol, self.solver.continuation_tol), self.null.units, limit)
            points, breakdown = self._attempt(goal, last, batch)
            batch.append(attempt := LambdaSolves(points, target, self.history.spent(), breakdown))
            self.iterations += sum(point.iterations for point in points)
            last = points[-1]
            if attempt.breakdown or not attempt.finished or attempt.spent.work > check_at:
                break
            if attempt.wanted:
                attempt.tallies = tallies = self._judged(attempt, tallies)
                if any(_reasons(tallies)):
                    break
        return batch

    def _attempt(self, goal: Goal, last: Point, earlier: list[LambdaSolves]) -> tuple[list[Point], str | None]:
        """The solves at one λ, which follows the batch's `earlier` ones, and any breakdown."""
        return solve_rounds(self.task, self.workspace, goal, last, _never), None

    def _worth_checking(self) -> float:
        if self.working.held.all() or self.covariance:
            return np.inf
        passes = SPARSE_BATCH_PASSES if self.working.is_sparse else BATCH_PASSES
        return max(passes * self.task.design.matrix.entries, CHEAP_BATCH)

    def _judged(self, attempt: LambdaSolves, before: list[Tally]) -> list[Tally]:
        """There is a tally for each of a λ's solves."""
        if not self.may_stop:
            return before
        tallies = []
        for tally, point in zip(before, attempt.points[-len(before) :]):
            columns = point.slots  # which will do, if only their number matters
            if self.task.penalty.copies is not None:
                columns = distinct(self.task.design.source[self.working.column_of[columns]])
            elif self.stops.pmax is not None:
                columns = self.working.column_of[columns]
            tallies.append(tally.after(self.stops, self.task.model.explained(point.loss, self.null.zero_loss), columns))
        return tallies

    def _check(self, batch: list[LambdaSolves], screening: ScreeningRule) -> int:
        """How many of the attempts' points no outside column would change."""
        points = [point for attempt in batch for point in attempt.points]
        if self.working.held.all():
            return len(points)
        outside = [self.task.blocks] * len(points)
        if self.task.penalty.moves_zeros:
            outside = [outside_blocks(self.task, p.lam, step) for each in batch for step, p in enumerate(each.points)]
        check = KktCheck(self.task.design, np.array([p.threshold or p.lam for p in points]), outside)
        if self.covariance:
            check.by_gradients(self.covariance.gradients(points))
        else:
            check.by_row_gradients(self.solver.row_gradients(points))
        passed, entering = check.verdict(self.working.held)
        if passed:
            screening.observe(check.scores(passed - 1), points[passed - 1].lam)
        if passed < len(points):
            screening.suspect(entering, check, passed)
        return passed

    def _accept(self, attempt: LambdaSolves) -> None:
        point = attempt.points[-1]
        self.history.add(point, attempt.target, attempt.spent)
        if attempt.breakdown and (self.points or attempt.wanted):
            self.stop_reason, self.broke_down = attempt.breakdown, True
        if not attempt.wanted or (self.broke_down and self.points):  # a path keeps its first λ, with any marks
            return
        self.tallies = attempt.tallies or self._judged(attempt, self.tallies)
        refusal, ending = _reasons(self.tallies)
        self.stop_reason = self.stop_reason or refusal or ending
        if refusal:
            return
        for each in attempt.points[-len(self.tallies) :]:
            point.converged &= each.converged and (
                each.optimality <= self.task.settings.tol or self.solver.has_own_stop
            )
        for each in attempt.points[:-1]:
            point.iterations += each.iterations
        if self.points:
            self.points[-1].row_gradient = None
        self.points.append(point)
        self.progress(1)


def _reasons(tallies: list[Tally]) -> tuple[str | None, str | None]:
    """To refuse an attempt, and to end after it. Any of its steps may give one."""
    refusal = ending = None
    for tally in tallies:
        refusal, ending = tally.refusal or refusal, tally.ending or ending
    return refusal, ending


def _never(point: Point) -> bool:
    return False


def _with_continuation(wanted: Floats, top: float) -> tuple[Floats, Floats]:
    """The wanted values with more between distant ones, and for each, the wanted value that it leads to."""
    lambdas, targets, current = [], [], top
    for lam in wanted.tolist():
        while (current := current * LONGEST_STEP) > max(lam / NEARLY_THERE, LOWEST_STEP * top):
            lambdas.append(current)
            targets.append(lam)
        lambdas.append(current := lam)
        targets.append(lam)
    return np.array(lambdas), np.array(targets)
