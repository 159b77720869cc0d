"""The tuned ridge fit that a penalty may learn its weights from.

It takes no seed: the folds follow from the data, so the result does not depend on the order of rows or columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import ConvergenceWarning, warn
from pyaft.path.problem import Grid, Problem
from pyaft.path.solutions import Path
from pyaft.path.stopping import NO_STOPS
from pyaft.penalties.base import Penalty
from pyaft.penalties.recipe import Training
from pyaft.solvers.base import Settings

FOLDS = 5
# In units of v p / n, which is the best λ if the columns' effects together are as large as the noise.
# The next stretch is tried only if the best score is the last one.
STRETCHES = (3.0 ** np.arange(4, -1, -1), 3.0 ** np.arange(-1, -3, -1), 3.0 ** np.arange(-3, -5, -1))


@dataclass(frozen=True)
class Pilot:
    """`solve` fits a problem's given grid on some of the study's rows."""

    problem: Problem
    solve: Callable[[Problem, Ints], Path]

    def __call__(self, training: Training, ridge: Penalty) -> tuple[Floats, float]:
        """The coefficients of the scaled columns, and the λ whose out-of-fold predictors had the least loss."""
        model, design = training.model, training.design
        columns = np.flatnonzero((ridge.l2 > 0) & (design.spread > 0))
        if not len(columns):
            return np.zeros(len(ridge.l2)), np.inf
        unit = _curvatures(training, columns) / len(design.rows)
        folds, lambdas, losses = _folds(training), np.zeros(0), np.zeros(0)
        for stretch in STRETCHES:
            lambdas = np.append(lambdas, unit * stretch)
            losses = np.append(losses, self._losses(training, ridge, folds, unit * stretch))
            if losses.argmin() < len(losses) - 1:
                break
        lam = float(lambdas[losses.argmin()])
        path = self._path(ridge, np.array([lam]), design.rows, min(self.problem.settings.tol, model.default_tol))
        if not path.converged.all():
            warn("The ridge fit behind the adaptive weights did not converge. Raise tol.", ConvergenceWarning)
        return path.beta.toarray()[:, 0], lam

    def _path(self, ridge: Penalty, lambdas: Floats, rows: Ints, tol: float) -> Path:
        plain = replace(self.problem, settings=Settings(tol), grid=Grid(lambdas), stops=NO_STOPS, relax=None)
        return self.solve(replace(plain, penalty=ridge), rows)

    def _losses(self, training: Training, ridge: Penalty, folds: Ints, lambdas: Floats) -> Floats:
        """The model's own loss, of all the out-of-fold predictors together. A single fold can tell nothing."""
        model, rows = training.model, training.design.rows
        predictors = np.zeros((len(lambdas), len(rows)))
        for fold in range(folds.max() + 1 if folds.any() else 0):
            held = folds == fold
            path = self._path(ridge, lambdas, rows[~held], model.default_tol)
            predictors[:, held] = training.study.matrix.times(path.coef, rows[held], path.center).T
        loss = model.loss()
        return np.array([loss(eta)[0] for eta in predictors])


def _curvatures(training: Training, columns: Ints) -> float:
    """The rough sum of the Hessian's diagonal. Only a quadratic's v grows with the spread of unscaled columns."""
    model, design = training.model, training.design
    sizes = len(columns) if model.loss().quadratic else float(np.sum(design.spread[columns] ** 2))
    return (model.curvature(design, columns) or 1.0) * sizes


def _folds(training: Training) -> Ints:
    """Each row's fold. Subjects are dealt out in turn: those with events first, and by time."""
    outcome, design = training.model.outcome, training.design
    surv = outcome.surv
    keys = [outcome.offset, outcome.weights, surv.time, surv.stratum_codes, -surv.status]
    if surv.start is not None:
        keys.insert(0, surv.start)
    if len(np.unique(surv.time)) < len(surv):
        keys.insert(0, _mix_of_columns(training))
    order, subjects = np.lexsort(keys), training.study.labels.get("id")
    units = np.arange(len(order)) if subjects is None else subjects.codes[design.rows]
    _, first, unit_of = np.unique(units[order], return_index=True, return_inverse=True)
    turn = np.argsort(np.argsort(first))
    folds = np.empty(len(order), np.intp)
    folds[order] = turn[unit_of] % min(FOLDS, len(np.unique(units[surv.status == 1])) or 1)
    return folds


def _mix_of_columns(training: Training) -> Floats:
    """A number for each row that tells equal outcomes apart, whatever the columns' order: X times the gradient."""
    design = training.design
    row_gradient = training.model.loss()(np.zeros(len(design.rows)))[1]
    coef = design.gradients([row_gradient])[0] / design.scale
    return design.matrix.times(sparse.csc_matrix(coef[:, None]), design.rows, design.center)[:, 0]
