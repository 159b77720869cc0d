"""Runs a driver along a grid, and packs the outcome as a `Path`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats, distinct
from pyaft.kernels.columns import DenseColumns
from pyaft.kernels.penalty import Blocks
from pyaft.path.driver import Driver
from pyaft.path.problem import Path
from pyaft.path.stopping import COMPLETE, Stops
from pyaft.solvers.base import Goal, Point
from pyaft.solvers.smooth import SmoothSolver, linear_predictors


def fit_path(driver: Driver, lambdas: Floats, stops: Stops, keep_predictors: bool = True) -> Path:
    penalty, converged, reason = driver.penalty, np.ones(len(lambdas), bool), COMPLETE
    while True:
        walk = driver.walk(lambdas, stops, penalty)
        if not walk.points:
            raise ValueError(f"The path ended before its first λ ({walk.stop_reason}). Raise pmax, or λ.")
        reason = reason if walk.stop_reason == COMPLETE else walk.stop_reason
        path = _packed(driver, walk.points, reason, np.array(walk.history))
        lambdas = path.lambdas
        path.converged = converged = converged[: len(lambdas)] & path.converged
        if (stage := penalty.next_stage(lambdas, path.beta)) is None:
            break
        penalty = stage
        driver.monitor.expect(len(lambdas))
    if keep_predictors:
        _keep_predictors(driver, path, walk.points)
    if driver.problem.relax is not None:
        points = _relaxed(driver, walk.points, driver.problem.relax)
        path.relaxed = _packed(driver, points, reason, np.zeros((0, 4)))
        if keep_predictors:
            _keep_predictors(driver, path.relaxed, points)
    return path


def _packed(driver: Driver, points: Sequence[Point], reason: str, history: Floats) -> Path:
    def each(field: str) -> np.ndarray:
        return np.array([getattr(point, field) for point in points])

    design = driver.design
    beta = driver.working.coefficients([(point.slots, point.values) for point in points])
    return Path(
        each("lam"),
        beta,
        design.center,
        design.scale,
        each("loss"),
        driver.null_loss,
        each("optimality"),
        each("converged"),
        each("iterations"),
        reason,
        history,
        design.rows,
    )


def _keep_predictors(driver: Driver, path: Path, points: Sequence[Point]) -> None:
    columns, used = driver.working.columns, distinct(path.beta.indices)
    if isinstance(columns, DenseColumns) and len(used) < len(points):
        path.basis, path.loadings = columns.values[driver.working.slot_of[used]], path.beta[used]
        return
    path.basis, path.loadings = linear_predictors(columns, points), sparse.identity(len(points), format="csc")
    if driver.working.is_sparse:
        path.basis -= (path.coef.T @ path.center)[:, None]


def _relaxed(driver: Driver, points: Sequence[Point], most: int) -> list[Point]:
    """Each solution's variables refitted without the penalty, but within the limits. Larger models stay as they are."""
    design, penalty, settings = driver.design, driver.penalty, driver.settings
    goal = Goal(0.0, settings.tol, driver.least_lam, driver.steepest, settings.max_iter or SmoothSolver.default_limit)
    refits: dict[bytes, Point] = {}
    out = []
    for point in points:
        slots = np.sort(point.slots)
        if 0 < len(slots) <= most and slots.tobytes() not in refits:
            columns, size = driver.working.column_of[slots], len(slots)
            lower, upper = penalty.limits(columns, design.scale)
            starts = np.arange(size + 1, dtype=np.intc)
            solver = SmoothSolver(driver.model, driver.working.columns, settings, driver.monitor.poll)
            solver.offer(Blocks(slots, starts, np.zeros(size), np.zeros(size), lower, upper, np.zeros(size)))
            solver.resume(point)
            refit = refits[slots.tobytes()] = solver.solve(goal)
            refit.converged, refit.residual = refit.optimality <= settings.tol, None
        out.append(replace(refits.get(slots.tobytes(), point), lam=point.lam))
    return out
