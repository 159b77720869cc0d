"""R's penAFT: the penalized Gehan estimator and, with the same arguments, weighted least squares."""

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

GEHAN = ModelSpec("gehan")
LEAST_SQUARES = ModelSpec("least_squares")
REFUSED = {
    "weights": "weighted least squares has no case weights; penAFT has (penalty weights go in weight_set)",
    "strata": "weighted least squares has no strata; penAFT has",
}


@entry_point()
def penAFT(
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
    weights: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    concavity: float | None = None,
    unpenalized: Selection | None = None,
    tol: float | None = None,
    solver: Literal["auto", "admm"] = "auto",
    control: Control | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[AFTFit]:
    """Fit the penalized Gehan estimator of the accelerated failure time model along a grid of λ values.

    The model is log T = Xβ + error, with no assumption about the error's distribution. It minimizes Gehan's rank loss
    plus λ times the penalty. Call it with a formula and `data`, or with a matrix and its response. The first argument
    may also be given as `formula`. To choose λ, use `penAFT_cv`.

    Parameters
    ----------
    X : str, DataFrame or matrix
        A formula such as ``"Surv(time, status) ~ ."``, whose time is not logged, or the predictors.
    logY : array-like or Surv
        In the matrix form, the log times. Or a `Surv`, whose times are not logged.
    delta : array-like
        With log times, 1 for each event and 0 for each censored row.
    nlambda : int
        The number of λ values in the automatic grid.
    lambda_ratio_min : float, optional
        The automatic grid's last value over its first: 0.1 by default, and 1e-4 for ridge.
    lambda_ : array-like, optional
        Your own grid of λ values, all of which are fitted.
    penalty : {"lasso", "ridge", "EN", "SG", "MCP", "SCAD", "adaptive"} or Recipe
        The penalty, by name or as your own `Recipe`. "lasso" and "EN" are the elastic net with the given `alpha`, and
        "ridge" is ``alpha=0``. "SG" is the sparse group lasso, which needs `groups` and an `alpha` below 1. "MCP" and
        "SCAD" are concave penalties, which shrink large effects less. "adaptive" is the adaptive lasso.
    alpha : float
        The lasso's share of the penalty, or that of what replaces it. The rest is ridge or, in "SG", the groups' norms.
    weight_set : dict, optional
        The penalty's weights: ``"w"`` has one for each column, and ``"v"`` has one for each group, in the order of
        their sorted labels.
    groups : array-like, dict or "terms", optional
        For "SG", "MCP" and "SCAD": a label for each column, or each group's list of columns. The lists may overlap.
    tol_abs : float
        ADMM's absolute tolerance. For the default solver, a value below R's default tightens `tol` in proportion.
    tol_rel : float
        ADMM's relative tolerance. It tightens `tol` in the same way.
    gamma : float
        For ``solver="admm"`` only. A larger value shortens its steps.
    standardize : bool
        Penalize the coefficients of columns scaled by their sample standard deviation.
    admm_max_iter : int, optional
        The most iterations for each λ, in either solver: 100,000 by default, and 10,000 for ADMM.
    quiet : bool
        R's switch for a progress bar: False means ``progress=True``.
    weights : array-like or str, optional
        Case weights. A row counts as if repeated that often, and only their ratios matter. Zero leaves it out.
    strata : array-like or str, optional
        Rows are compared only within a stratum, and each stratum has its own residual curve. A formula may have
        ``strata()`` instead.
    offset : array-like or str, optional
        A known part of the log time.
    concavity : float, optional
        The γ of MCP (above 1, and 3 by default) or of SCAD (above 2, and 3.7 by default). The larger it is, the nearer
        the penalty is to the lasso.
    unpenalized : list, optional
        Terms, names or positions of columns to leave out of the penalty.
    tol : float, optional
        How far the objective may lie above its minimum, as a share of it: 1e-4 by default.
    solver : {"auto", "admm"}
        "admm" is the algorithm of R's penAFT, which is slower.
    control : dict, optional
        Further settings: ``max_iter`` limits the iterations for each λ, and ``rho`` is ADMM's first step size.
    data : DataFrame, optional
        The formula's table.
    na_action : {"omit", "raise"}, optional
        For rows with missing values. By default a formula omits them, with a warning, and the matrix form raises.
    n_jobs : int, optional
        Threads, all cores by default. Results do not depend on it.
    progress : bool, optional
        By default, long fits show a bar on a terminal or in a notebook.

    Returns
    -------
    AFTFit
        It has the coefficients at each λ of the grid `lambda_`. Its methods `coef`, `predict`, `survfit` and `summary`
        take the λ as `s`, and `plot` draws the path.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> fit = pyaft.penAFT("Surv(time, status) ~ .", data=veteran)
    >>> fit.summary(s=0.1).index[0]
    'karno'
    """
    rows = Rows(data=data, weights=weights, strata=strata, offset=offset, na_action=na_action)
    study = read_log_times(X, logY, delta, rows)
    penalizing = arguments.penalizing(penalty, alpha, weight_set, groups, unpenalized, concavity)
    grid, solving = arguments.grid(lambda_, nlambda, lambda_ratio_min), Solving(tol, solver, control)
    admm = arguments.AdmmArguments(tol_abs, tol_rel, gamma, admm_max_iter)
    learner = arguments.learner(GEHAN, study, penalizing, grid, solving, admm, standardize)
    return Job(AFTFit, study, learner, RunOptions.of(n_jobs, progress, not flag(quiet, "quiet")))


@entry_point(model="gehan")
def penAFT_cv(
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
    weights: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    concavity: Numbers | None = None,
    unpenalized: Selection | None = None,
    tol: float | None = None,
    solver: Literal["auto", "admm"] = "auto",
    control: Control | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[AFTTuned]:
    """Fit the penalized Gehan estimator of the accelerated failure time model, and choose λ by cross-validation.

    Call it with a formula and `data`, or with a matrix and its response. The first argument may also be given as
    `formula`. If the best score is near the end of the default grid, the grid goes on.

    Parameters
    ----------
    alpha : float or list
        The lasso's share of the penalty. Several values are tuned on the same folds.
    nfolds : int
        The number of random folds, which are balanced on events. As many folds as rows gives leave-one-out.
    cv_index : list of array-like, optional
        Each fold's held-out positions.
    foldid : array-like or str, optional
        Each row's fold under any labels, or the name of their column, in place of random folds.
    id : array-like or str, optional
        Each row's subject, whose rows stay in one fold.
    random_state : int or Generator, optional
        The seed of the random folds.
    early_stop : bool
        End the grid once λ has fallen to half the best one's. The scores that are kept are those of the full run.
    concavity : float or list, optional
        The γ of MCP or SCAD. Several values are tuned on the same folds, each with every `alpha`.
    others
        As in `penAFT`.

    Returns
    -------
    AFTTuned
        It has the path on all the rows, the scores as `cv_err_linPred`, and the chosen values `lambda_min` and
        `lambda_1se`. Its methods `coef`, `predict`, `survfit` and `summary` use ``s="lambda.min"`` by default, and
        `plot` draws the scores.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> cv = pyaft.penAFT_cv("Surv(time, status) ~ .", data=veteran, alpha=[0.5, 1], random_state=1)
    >>> cv.summary().index[0]
    'karno'
    """
    rows = Rows(data=data, weights=weights, strata=strata, offset=offset, foldid=foldid, id=id, na_action=na_action)
    study = read_log_times(X, logY, delta, rows)
    penalizing = arguments.penalizing(penalty, alpha, weight_set, groups, unpenalized, concavity)
    grid, solving = arguments.grid(lambda_, nlambda, lambda_ratio_min), Solving(tol, solver, control)
    admm = arguments.AdmmArguments(tol_abs, tol_rel, gamma, admm_max_iter)
    tuning = arguments.cross_validation(study, nfolds, cv_index, early_stop)
    learner = arguments.learner(GEHAN, study, penalizing, grid, solving, admm, standardize, tuning)
    return Job(AFTTuned, study, learner, RunOptions.of(n_jobs, progress, not flag(quiet, "quiet")), random_state)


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
