"""One run down a grid: solve a batch of λ values on a working set, then check them against every column."""

from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from pyaft.data.arrays import Floats, Mask, distinct
from pyaft.kernels.penalty import Blocks
from pyaft.path.checking import Check
from pyaft.path.forecast import Forecast
from pyaft.path.monitor import Monitor
from pyaft.path.stopping import COMPLETE, NO_STOPS, Stops
from pyaft.penalties.base import Penalty
from pyaft.solvers.base import Goal, Point, Settings
from pyaft.solvers.smooth import LARGEST_WHOLE

if TYPE_CHECKING:
    from pyaft.path.driver import Driver

LONGEST_STEP = 0.7  # λ falls by no more than this factor at a time


class Walk:
    """One run along a grid. `points` holds the solutions of the wanted λ values, and `history` the effort so far."""

    def __init__(
        self, driver: "Driver", lambdas: Floats, stops: Stops, penalty: Penalty, settings: Settings, progress: Monitor
    ) -> None:
        self.driver, self.stops, self.penalty, self.progress = driver, stops, penalty, progress
        self.settings, self.tol = settings, settings.tol
        self.solver, self.working = driver.solver, driver.working
        self.varying = penalty.l1_at(lambdas[0]) is not None
        self.points: list[Point] = []
        self.explained: list[float] = []
        self.history: list[tuple[float, ...]] = []
        self.ever = np.zeros(len(self.working.slot_of), bool)
        self.spent, self.stop_reason, self.wanted = 0, "", lambdas

    def run(self) -> None:
        driver = self.driver
        null_size = 0 if self.varying else np.count_nonzero(self.wanted >= driver.null_lambda)
        for lam in self.wanted[:null_size]:
            optimality = driver.null.optimality * max(1, driver.steepest / max(lam, driver.least_lam))
            if optimality > self.tol or self.stop_reason:
                break
            self._accept(replace(driver.null, lam=lam, optimality=optimality, trace=()), lam)
        if len(self.points) < len(self.wanted) and not self.stop_reason:
            self._descend(self.wanted[len(self.points) :])
        if len(self.points) == len(self.wanted):
            self.stop_reason = COMPLETE
        self.progress.advance(len(self.wanted) - len(self.points))

    def _descend(self, wanted: Floats) -> None:
        driver, blocks = self.driver, self.driver.blocks
        finite = driver.null_scores[np.isfinite(driver.null_scores) & ~driver.free]
        top = max(finite.max(initial=0), wanted[0])
        lambdas, targets = _bridged(wanted, top) if self.solver.screens and len(finite) > 8 else (wanted, wanted)
        shape = (1 + driver.design.matrix.entries // len(self.ever), blocks.size)
        forecast = Forecast(
            driver.null_scores, top, self.solver.caution, shape, max(blocks.size / max(blocks.count, 1), 1)
        )
        if driver.covariance:
            # A batch keeps no residuals, and a miss costs little beside a column that is held for nothing.
            forecast.longest, forecast.room, forecast.least_caution = 12, 12, 0.1
        last, on_track, advanced = driver.null, False, False
        while len(lambdas) and not self.stop_reason:
            wanted_blocks, size = self._plan(forecast, lambdas, last, advanced)
            driver.hold(wanted_blocks, self._blocks_at(lambdas[0]))
            if not on_track:
                self.solver.resume(last)
            batch = self._solve(lambdas[:size], targets[:size])
            passed = self._check([point for point, _ in batch], forecast)
            for (point, effort), target in zip(batch[:passed], targets):
                self._accept(point, target, effort)
            last = batch[min(passed, len(batch) - 1)][0]  # one that failed is still the best start for its λ
            lambdas, targets = lambdas[passed:], targets[passed:]
            on_track, advanced = passed >= len(batch) - 1, passed > 0

    def _plan(self, forecast: Forecast, lambdas: Floats, last: Point, advanced: bool) -> tuple[Mask, int]:
        """The blocks to hold next, and the batch's length. Without progress the set only grows, lest it cycle."""
        driver, working = self.driver, self.working
        settled = driver.free.copy() if advanced else driver.free | working.held
        needed = np.concatenate([last.slots, self.solver.live_slots(), *(point.slots for point in self.points)])
        settled[working.blocks_in(distinct(needed))] = True
        wanted, size = forecast.plan(lambdas, settled)
        # Once a good part of a few tall columns is needed, holding them all costs less than checking the rest.
        rest_is_small = driver.covariance and driver.blocks.size <= min(LARGEST_WHOLE, 7 * int(wanted.sum()))
        return wanted | bool(rest_is_small or not self.solver.screens), size

    def _blocks_at(self, lam: float) -> Blocks:
        blocks = self.driver.blocks
        if self.varying:
            blocks = blocks.with_room(blocks.size)
            blocks.lasso_weights[:] = self.penalty.l1_at(lam)[blocks.members]  # type: ignore[index]
        return blocks

    def _solve(self, lambdas: Floats, targets: Floats) -> list[tuple[Point, tuple[float, float]]]:
        """Solutions with the effort spent by then, up to the first that would end the path."""
        driver, batch, explained, ever = self.driver, [], list(self.explained), self.ever.copy()
        before, may_stop = self._effort()[0], self.stops != NO_STOPS
        # A failed check wastes the solutions after it, so do not let them cost many times a pass.
        worth_checking = np.inf if self.working.held.all() or driver.covariance else max(self._pass_cost(), 3e7)
        for lam, target in zip(lambdas.tolist(), targets.tolist()):
            driver.monitor.poll()
            if self.varying:
                self.solver.offer(self.working.penalty(self._blocks_at(lam)))
            tol = self.tol if lam == target else max(self.tol, self.solver.bridge_tol)
            point = self.solver.solve(Goal(lam, tol, driver.least_lam, driver.steepest, self._limit()))
            self.spent += point.iterations
            batch.append((point, self._effort()))
            if batch[-1][1][0] - before > worth_checking:
                break
            if lam == target and may_stop and any(self._judge(point, explained, ever)):
                break
        return batch

    def _pass_cost(self) -> float:
        """Roughly four passes' time, in multiply-adds. A sparse pass takes its vectors one by one."""
        return (16 if self.working.is_sparse else 4) * self.driver.design.matrix.entries

    def _limit(self) -> int:
        limit = self.settings.max_iter or self.solver.default_limit
        return limit if self.settings.budget is None else max(1, min(limit, self.settings.budget - self.spent))

    def _judge(self, point: Point, explained: list[float], ever: Mask) -> tuple[str | None, str | None]:
        """Add the point to the tallies, and give the reasons to refuse it and to end after it."""
        explained.append(self.driver.model.explained(point.loss, self.driver.null_loss))
        refusal = None
        if self.stops.pmax is not None:
            ever[self.working.column_of[point.slots]] = True
            refusal = self.stops.refuses(int(np.count_nonzero(ever)))
        return refusal, self.stops.ends(len(point.slots), explained)

    def _check(self, points: list[Point], forecast: Forecast) -> int:
        """How many of the points no outside column would change."""
        if self.working.held.all():
            return len(points)
        lambdas = np.array([point.lam for point in points])
        check = Check(self.driver.design, lambdas, [*map(self._blocks_at, lambdas)])
        if self.driver.covariance:
            check.by_gradients(self.driver.covariance.gradients(points))
        else:
            check.by_residuals(self.solver.residuals(points))
        passed, entering = check.verdict(self.working.held)
        if passed:
            forecast.observe(check.scores(passed - 1), lambdas[passed - 1])
        if passed < len(points):
            forecast.suspect(entering, check.scores(passed))
        return passed

    def _effort(self) -> tuple[float, float]:
        """Multiply-adds with X, and the clock."""
        design = self.driver.design
        return self.working.columns.work + design.passes * design.matrix.entries, perf_counter()

    def _accept(self, point: Point, target: float, effort: tuple[float, float] | None = None) -> None:
        work, at = effort or self._effort()
        trace = point.trace or [(point.loss + target * point.penalty, work, at)]
        in_passes = work - trace[-1][1]  # a solver's own count leaves them out
        # A gradient costs n inner products by the usual count, and 2np multiply-adds.
        self.history += [
            (target, value, (own + in_passes) / (2 * len(self.ever)), at - self.driver.started)
            for value, own, at in trace
        ]
        if point.lam != target:
            return
        refusal, ending = self._judge(point, self.explained, self.ever)
        self.stop_reason = refusal or ending or ""
        if not refusal:
            point.converged &= bool(point.optimality <= self.tol) or self.solver.has_own_stop
            if self.points:
                self.points[-1].residual = None
            self.points.append(point)
            self.progress.advance(1)


def _bridged(wanted: Floats, top: float) -> tuple[Floats, Floats]:
    """The wanted values with stepping stones between distant ones, and for each, the wanted value that it leads to."""
    lambdas, targets, current = [], [], top
    for lam in wanted.tolist():
        while (current := current * LONGEST_STEP) > max(lam / 0.9, 1e-3 * top):
            lambdas.append(current)
            targets.append(lam)
        lambdas.append(current := lam)
        targets.append(lam)
    return np.array(lambdas), np.array(targets)
