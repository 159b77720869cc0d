"""The Gehan estimator's rival, weighted least squares, with penAFT's arguments."""

from __future__ import annotations

from typing import Literal

from pyaft._utils.aliases import (
    Control,
    FoldPositions,
    Formula,
    GroupLabels,
    NaAction,
    Numbers,
    Predictors,
    Response,
    RowValues,
    Seed,
    Selection,
    Table,
    Vector,
)
from pyaft._utils.arrays import flag
from pyaft.aft import arguments
from pyaft.aft.arguments import NFOLDS, TOL_ABS, TOL_REL, WeightSet
from pyaft.aft.fits import AFTFit, AFTTuned
from pyaft.data.reading import Rows, read_log_times
from pyaft.data.study import Study
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.penalizing import ALPHA, PenaltyName
from pyaft.fitting.solving import Solving
from pyaft.models import ModelSpec
from pyaft.path.runs import RunOptions
from pyaft.penalties import Recipe

LEAST_SQUARES = ModelSpec("least_squares")
REFUSED = {
    "weights": "weighted least squares has no case weights; penAFT has (penalty weights go in weight_set)",
    "strata": "weighted least squares has no strata; penAFT has",
}


def _read(X: Formula | Predictors, logY: Vector | Response | None, delta: Vector | None, rows: Rows) -> Study:
    study = read_log_times(X, logY, delta, rows)
    if study.outcome.surv.strata is not None:
        raise ValueError("Weighted least squares has no strata. Use penAFT, which has.")
    return study


@entry_point(REFUSED)
def penWLS(
    X: Formula | Predictors,
    logY: Vector | Response | None = None,
    delta: Vector | None = None,
    nlambda: int = 50,
    lambda_ratio_min: float | None = None,
    lambda_: Numbers | None = None,
    penalty: PenaltyName | Recipe | None = "EN",
    alpha: float = ALPHA,
    weight_set: WeightSet | None = None,
    groups: GroupLabels | None = None,
    tol_abs: float = TOL_ABS,
    tol_rel: float = TOL_REL,
    gamma: float = 0,
    standardize: bool = True,
    admm_max_iter: int | None = None,
    quiet: bool = True,
    *,
    data: Table | None = None,
    offset: RowValues | None = None,
    concavity: float | None = None,
    unpenalized: Selection | None = None,
    tol: float | None = None,
    solver: Literal["auto"] = "auto",
    control: Control | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[AFTFit]:
    """Fit the accelerated failure time model by penalized, Kaplan–Meier-weighted least squares, along a grid of λ
    values.

    It is the usual rival of the Gehan estimator, and has the arguments of `penAFT`. Call it with a formula and `data`,
    or with a matrix and its response. The first argument may also be given as `formula`.

    Parameters
    ----------
    tol_abs : float
        A value below the default tightens `tol` in proportion.
    tol_rel : float
        It tightens `tol` in the same way.
    gamma : float
        Only 0, as there is no ADMM here.
    admm_max_iter : int, optional
        The most iterations for each λ.
    control : dict, optional
        Further settings: ``max_iter`` limits the iterations for each λ.
    tol, solver
        As in `ahazpen`.
    others
        As in `penAFT`.

    Returns
    -------
    AFTFit
        It has the coefficients at each λ of the grid `lambda_`. Its methods `coef`, `predict`, `survfit` and `summary`
        take the λ as `s`, and `plot` draws the path.
    """
    study = _read(X, logY, delta, Rows(data=data, offset=offset, na_action=na_action))
    penalizing = arguments.penalizing(penalty, alpha, weight_set, groups, unpenalized, concavity)
    grid, solving = arguments.grid(lambda_, nlambda, lambda_ratio_min), Solving(tol, solver, control)
    admm = arguments.AdmmArguments(tol_abs, tol_rel, gamma, admm_max_iter)
    learner = arguments.learner(LEAST_SQUARES, study, penalizing, grid, solving, admm, standardize)
    return Job(AFTFit, study, learner, RunOptions.of(n_jobs, progress, not flag(quiet, "quiet")))


@entry_point(REFUSED, model="wls")
def penWLS_cv(
    X: Formula | Predictors,
    logY: Vector | Response | None = None,
    delta: Vector | None = None,
    nlambda: int = 50,
    lambda_ratio_min: float | None = None,
    lambda_: Numbers | None = None,
    penalty: PenaltyName | Recipe | None = "EN",
    alpha: Numbers = ALPHA,
    weight_set: WeightSet | None = None,
    groups: GroupLabels | None = None,
    tol_abs: float = TOL_ABS,
    tol_rel: float = TOL_REL,
    standardize: bool = True,
    nfolds: int = NFOLDS,
    cv_index: FoldPositions | None = None,
    admm_max_iter: int | None = None,
    quiet: bool = True,
    *,
    foldid: RowValues | None = None,
    id: RowValues | None = None,
    random_state: Seed | None = None,
    early_stop: bool = False,
    gamma: float = 0,
    data: Table | None = None,
    offset: RowValues | None = None,
    concavity: Numbers | None = None,
    unpenalized: Selection | None = None,
    tol: float | None = None,
    solver: Literal["auto"] = "auto",
    control: Control | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[AFTTuned]:
    """Fit `penWLS`, and choose λ by cross-validation, with the same scores as `penAFT_cv`.

    Parameters
    ----------
    alpha, concavity, nfolds, cv_index, foldid, id, random_state, early_stop
        As in `penAFT_cv`.
    others
        As in `penWLS`.

    Returns
    -------
    AFTTuned
        It has the path on all the rows, the scores as `cv_err_linPred`, and the chosen values `lambda_min` and
        `lambda_1se`. Its methods `coef`, `predict`, `survfit` and `summary` use ``s="lambda.min"`` by default, and
        `plot` draws the scores.
    """
    study = _read(X, logY, delta, Rows(data=data, offset=offset, foldid=foldid, id=id, na_action=na_action))
    penalizing = arguments.penalizing(penalty, alpha, weight_set, groups, unpenalized, concavity)
    grid, solving = arguments.grid(lambda_, nlambda, lambda_ratio_min), Solving(tol, solver, control)
    admm = arguments.AdmmArguments(tol_abs, tol_rel, gamma, admm_max_iter)
    tuning = arguments.cross_validation(study, nfolds, cv_index, early_stop)
    learner = arguments.learner(LEAST_SQUARES, study, penalizing, grid, solving, admm, standardize, tuning)
    return Job(AFTTuned, study, learner, RunOptions.of(n_jobs, progress, not flag(quiet, "quiet")), random_state)
