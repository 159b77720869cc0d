"""The automatic grid of λ values."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats
from pyaft.models.accelerated import Accelerated
from pyaft.models.gehan import Gehan
from pyaft.path.driver import Driver

PRECISION = 1e-3  # of a λmax that takes a search
NEARLY_NULL = 0.01  # the spread of a ridge path's first Xβ, as a share of the spread of log time


def lambda_grid(driver: Driver) -> Floats:
    grid = driver.problem.grid
    if grid.given is not None:
        return grid.given
    return largest_lambda(driver) * np.geomspace(1, grid.ratio, grid.size)


def largest_lambda(driver: Driver) -> float:
    """Where the path starts. If no penalized column has any gradient, any λ serves."""
    model, penalty = driver.model, driver.penalty
    columns = driver.leaders[~driver.free]
    if driver.explained_already and not (isinstance(model, Gehan) and len(model.ties()[0]) and len(columns)):
        return driver.steepest
    if isinstance(model, Accelerated) and np.isinf(driver.null_lambda):
        return max(_ridge_start(driver, model), driver.least_lam)
    if isinstance(model, Gehan) and len(columns):
        if penalty.group is not None or driver.free.any():
            largest = _sharpened(driver, model)
            return largest if largest > driver.least_lam else driver.steepest
        weights = np.full(len(penalty.l1), np.inf)
        weights[columns] = penalty.l1[columns]
        return model.tie_bound(driver.design, driver.null_gradient, weights) + 1e-4
    entries = driver.null_scores[~driver.free]
    if np.isinf(entries).any() and np.isfinite(entries).any() and not penalty.least_l1:
        return _beside_ridge(driver)
    if penalty.lower is not None or penalty.upper is not None or np.isinf(driver.null_lambda) or penalty.least_l1:
        # As in glmnet, the limits play no part, and α counts as at least `least_l1`.
        plain = replace(
            penalty, l1=np.maximum(penalty.l1, penalty.least_l1 * (penalty.l1 + penalty.l2)), lower=None, upper=None
        )
        entries = plain.blocks(driver.design.spread > 0, driver.design.scale).entries(driver.null_gradient)[
            ~driver.free
        ]
    return float(penalty.zeroing_lambda(columns, entries)[np.isfinite(entries)].max(initial=0)) or driver.steepest


def _beside_ridge(driver: Driver) -> float:
    """ahaz's `keep` leaves a column its ridge, so the fit on such columns moves with λ. Iterate to a fixed point."""
    lasso = np.isfinite(driver.null_scores)
    lam = float(driver.null_scores[lasso].max())
    for _ in range(50):
        gradient = driver.fit_alone(~lasso, lam)[1]
        before, lam = lam, float(driver.blocks.entries(gradient)[lasso].max())
        if abs(lam - before) <= 1e-7 * lam:
            break
    return lam * (1 + 1e-6) or driver.steepest


def _ridge_start(driver: Driver, model: Accelerated) -> float:
    """For large λ, β is near −gradient / (λ l2). Choose the λ that makes Xβ nearly null."""
    design, l2 = driver.design, driver.penalty.l2
    direction = np.divide(driver.null_gradient, l2 * design.scale, out=np.zeros(len(l2)), where=l2 > 0)
    predictor = design.matrix.times(sparse.csc_matrix(direction[:, None]), design.rows)
    return float(predictor.std() / (NEARLY_NULL * (model.y.std() or 1)))


def _sharpened(driver: Driver, model: Gehan) -> float:
    """The least λ that zeroes every penalized coefficient.

    Tied residuals give the null fit many subgradients, and the one at hand only bounds that λ from above. So search.
    """
    rows, sizes = model.ties()
    tied_pairs = model.status[rows] @ (np.repeat(sizes, sizes) - 1.0) + len(driver.null.slots)
    slack = 2 * tied_pairs * driver.design.spread.max() / len(model.y) ** 2
    low, step, free = 0.0, PRECISION, driver.penalty.free
    if slack < PRECISION * np.abs(driver.null_gradient[~free]).max():
        return driver.null_lambda
    for _ in range(30):
        high = driver.null_lambda
        if high <= max(low * (1 + 1.5 * PRECISION), driver.least_lam):
            break
        lam, step = max(high * (1 - step), (low + high) / 2), 6 * step
        point = driver.probe(lam)
        if free[driver.working.column_of[point.slots]].all() and point.optimality <= driver.settings.tol:
            driver.null, driver.null_lambda = replace(point, lam=np.inf), lam
        else:
            low = lam
    return driver.null_lambda
