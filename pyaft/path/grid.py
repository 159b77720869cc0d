"""Where the automatic grid starts."""

from dataclasses import replace

import numpy as np

from pyaft.models.base import PathStart
from pyaft.path.concave_walk import new_walk
from pyaft.path.null_fit import NullFit
from pyaft.path.task import Task
from pyaft.path.working_set import Workspace
from pyaft.solvers.base import Settings

PRECISION = 1e-3  # of a λmax that takes a search
PROBE = Settings(1e-8, max_iter=3000)  # tight enough to tell whether anything enters so near λmax
BRACKET = 1.5 * PRECISION  # the search ends within this share, so that one failed first probe is enough
PROBES = 30  # at most. If they run out, the grid only starts higher than it need
STRIDE = 6  # each probe goes this many times as far as the one before, until bisection takes over
FIXED_POINT_STEPS, FIXED_POINT_PRECISION = 50, 1e-7  # for λmax beside a ridge. They move the grid, not its accuracy
JUST_ABOVE = 1 + 1e-6  # a fixed point that was only approached


def largest_lambda(task: Task, null: NullFit, workspace: Workspace) -> tuple[float, NullFit]:
    """The first λ, and the null fit, which a search may have shown to hold further down.

    If no penalized column has any gradient, any λ serves.
    """
    model, penalty, units = task.model, task.penalty, null.units
    columns = task.leaders[~task.free]
    if not len(columns) or (null.explains_all and not model.gradient_slack(0)):
        return units.steepest, null
    l1 = np.full(len(penalty.l1), np.inf)
    l1[columns] = penalty.l1[columns]
    plain = penalty.group is None and not task.free.any()
    own = model.largest_lambda(PathStart(task.design, null.gradient, l1, penalty.l2, bool(np.isinf(null.lam)), plain))
    if own is not None:
        return max(own, units.least_lam), null
    if not model.smooth:
        null = _sharpened(task, null, workspace)
        return (null.lam if null.lam > units.least_lam else units.steepest), null
    return _first_entry(task, null, workspace) or units.steepest, null


def _first_entry(task: Task, null: NullFit, workspace: Workspace) -> float:
    penalty, entries = task.penalty, null.scores[~task.free]
    if np.isinf(entries).any() and np.isfinite(entries).any() and not penalty.least_l1:
        return _beside_ridge(task, null, workspace)
    if penalty.lower is not None or penalty.upper is not None or np.isinf(null.lam) or penalty.least_l1:
        # As in glmnet, the limits play no part, and α counts as at least `least_l1`.
        l1 = np.maximum(penalty.l1, penalty.least_l1 * (penalty.l1 + penalty.l2))
        plain = replace(task, penalty=replace(penalty, l1=l1, lower=None, upper=None))
        entries = plain.blocks.entries(null.gradient)[~task.free]
    return float(penalty.zeroing_lambda(task.leaders[~task.free], entries)[np.isfinite(entries)].max(initial=0))


def _beside_ridge(task: Task, null: NullFit, workspace: Workspace) -> float:
    """ahaz's `keep` leaves a column its ridge, so the fit on such columns moves with λ. Iterate to a fixed point."""
    lasso = np.isfinite(null.scores)
    lam = float(null.scores[lasso].max())
    for _ in range(FIXED_POINT_STEPS):
        gradient = workspace.solve_alone(~lasso, lam, null.units)[1]
        before, lam = lam, float(task.blocks.entries(gradient)[lasso].max())
        if abs(lam - before) <= FIXED_POINT_PRECISION * lam:
            break
    return lam * JUST_ABOVE


def _sharpened(task: Task, null: NullFit, workspace: Workspace) -> NullFit:
    """The null fit with the least λ that zeroes every penalized coefficient.

    A loss with corners has many subgradients, and the one at hand only bounds that λ from above. So search.
    """
    free = task.penalty.free
    slack = task.model.gradient_slack(len(null.point.slots)) * task.design.spread.max()
    if slack < PRECISION * np.abs(null.gradient[~free]).max():
        return null
    low, step, probing = 0.0, PRECISION, replace(task, settings=PROBE)
    for _ in range(PROBES):
        if null.lam <= max(low * (1 + BRACKET), null.units.least_lam):
            break
        lam, step = max(null.lam * (1 - step), (low + null.lam) / 2), STRIDE * step
        (point,) = new_walk(probing, null, workspace).extend(np.array([lam]))
        if free[workspace.working.column_of[point.slots]].all() and point.optimality <= task.settings.tol:
            null = replace(null, point=replace(point, lam=np.inf), lam=lam)
        else:
            low = lam
    return null
