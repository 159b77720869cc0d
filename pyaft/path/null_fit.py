"""The fit of the unpenalized columns alone, from which every path starts."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.path.task import Task
from pyaft.path.working_set import Workspace
from pyaft.solvers.base import NARROWEST, Point, Units

LEAST_SHARE = 1e-4  # of the lasso's λmax: what λ counts as at least
NEGLIGIBLE = 1e-6  # of the largest gradient that the rows could give: anything less is rounding
SLIGHT = 0.5  # of the median weight. Below it, a weight's error would count for more in the gap than in the gradient
LEAST_GRADIENT = 1e-3  # of the model's ordinary row gradients, which stands in where these data have none


@dataclass(frozen=True, eq=False)
class NullFit:
    """`point` is the solution for every λ of at least `lam`.

    `gradient` has every column's gradient there, and `scores` the λ at which each block would enter. `explains_all`
    says that the penalized columns' gradients are only rounding. `zero_loss` and `zero_gradient` are those at β = 0.
    """

    point: Point
    lam: float
    gradient: Floats
    scores: Floats
    explains_all: bool
    units: Units
    zero_loss: float
    zero_gradient: Floats


def fit_null(task: Task, workspace: Workspace) -> NullFit:
    members, spread, (zero_loss, row_gradient) = task.blocks.members, task.design.spread, task.model.at_zero
    point = Point.at_zero(np.inf, zero_loss, row_gradient)
    gradient = zero_gradient = task.design.first_gradient(row_gradient)
    negligible = NEGLIGIBLE * (np.abs(row_gradient).sum() + LEAST_GRADIENT * task.model.gradient_size) * spread
    steepest = max(np.abs(gradient[members]).max(initial=0), negligible[members].max(initial=0)) or 1.0
    if task.free.any():
        point, gradient = workspace.solve_alone(task.free.copy(), steepest, Units(steepest, LEAST_SHARE * steepest))
    scores = task.blocks.entries(gradient)
    lam = float(scores[~task.free].max(initial=0))
    penalized = members[~task.penalty.free[members]]
    explains_all = bool(np.all(np.abs(gradient[penalized]) <= negligible[penalized]))
    lasso_lam = np.inf if explains_all else _lasso_lambda(task, gradient, penalized, lam)
    units = _units(task, zero_gradient, steepest, LEAST_SHARE * min(lasso_lam, steepest))
    return NullFit(point, lam, gradient, scores, explains_all, units, zero_loss, zero_gradient)


def _units(task: Task, gradient: Floats, steepest: float, least_lam: float) -> Units:
    """Without standardizing, λmax belongs to a wide column, and says nothing of a narrow one's gradient."""
    members = task.blocks.members
    if not len(members):
        return Units(steepest, least_lam)
    spreads = task.design.spread[members]
    spread = float(spreads[np.abs(gradient[members]).argmax()])
    return Units(steepest, least_lam, spread, max(float(spreads.min()) / spread, NARROWEST), _slight(task))


def _slight(task: Task) -> float:
    l1, _, group = task.blocks.weights
    weights = (l1[task.blocks.bounds[:-1]] + group)[~task.free]
    return SLIGHT * float(np.median(weights)) if task.penalty.concave_slope and len(weights) else 0.0


def _lasso_lambda(task: Task, gradient: Floats, penalized: Ints, null_lam: float) -> float:
    penalty = task.penalty
    if penalty.group is not None:
        return null_lam or np.inf
    return float(np.max(np.abs(gradient[penalized]) / (penalty.l1 + penalty.l2)[penalized]))
