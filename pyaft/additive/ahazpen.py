"""R's ahazpen: the penalized additive hazards model."""

from __future__ import annotations

from typing import Literal

from pyaft._utils.aliases import (
    ColumnValues,
    Control,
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
)
from pyaft.additive import arguments
from pyaft.additive.controls import PenaltyChoice, TuneChoice, merged_tune
from pyaft.additive.fits import AdditiveFit, AdditiveTuned
from pyaft.data.reading import Rows
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.solving import Solving
from pyaft.path.runs import RunOptions


@entry_point()
def ahazpen(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    standardize: bool = True,
    penalty: PenaltyChoice = "lasso",
    nlambda: int = 100,
    dfmax: int | None = None,
    pmax: int | None = None,
    lambda_minf: float | None = None,
    lambda_: Numbers | None = None,
    penalty_wgt: ColumnValues | None = None,
    keep: Selection | None = None,
    control: Control | None = None,
    *,
    data: Table | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    alpha: float | None = None,
    groups: GroupLabels | None = None,
    group_weights: ColumnValues | None = None,
    concavity: float | None = None,
    unpenalized: Selection | None = None,
    tol: float | None = None,
    solver: Literal["auto"] = "auto",
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[AdditiveFit]:
    """Fit the penalized additive hazards model along a grid of λ values.

    The hazard is a baseline plus Xβ. It minimizes Lin and Ying's quadratic loss plus λ times the penalty. Call it with
    a formula and `data`, or with a matrix and its response. The first argument may also be given as `formula`. To
    choose λ, use `tune_ahazpen`.

    Parameters
    ----------
    surv : Surv or str
        The response, or a formula such as ``"Surv(time, status) ~ ."``. Times may be tied.
    X : DataFrame or matrix
        In the matrix form, the predictors.
    standardize : bool
        Penalize the coefficients of columns scaled by their weighted standard deviation.
    penalty : str, control or Recipe
        As in R, ``"lasso"``, ``"sscad"``, or the result of `lasso_control`, `sscad_control` or `sg_control`. It also
        takes the penalties of the other models: ``"ridge"``, ``"EN"``, ``"SG"``, ``"MCP"``, ``"SCAD"``, ``"adaptive"``
        or a `Recipe`.
    pmax : int, optional
        End the path before more variables than this have ever entered: on the automatic grid, twice `dfmax`.
    lambda_minf : float, optional
        The automatic grid's last value over its first: 0.05 by default if n < p, or else 1e-4.
    lambda_ : array-like, optional
        Your own grid of λ values, all of which are fitted.
    penalty_wgt : array-like or dict, optional
        The lasso's factor for each column, not rescaled. Infinity excludes a column. A dict takes the names of terms or
        columns, and leaves the others at 1.
    keep : list, optional
        Columns without a lasso penalty. As in R, they keep any ridge penalty.
    control : dict, optional
        Further settings. ``thresh`` tightens `tol` when it is below 1e-5. ``maxit`` limits the iterations over the
        whole path, and ``max_iter`` those for each λ.
    offset : array-like or str, optional
        A known part of the hazard. A formula may have ``offset()`` instead.
    alpha : float, optional
        The lasso's share of the penalty, 1 by default. A control has its own.
    solver : "auto"
        This model has only the default solver.
    others
        As in `glmnet`.

    Returns
    -------
    AdditiveFit
        It has the coefficients at each λ of the grid `lambda_`. Its methods `coef`, `predict`, `survfit` and `summary`
        take the λ as `s`, and `plot` draws the path.

    Examples
    --------
    >>> sorlie = pyaft.datasets.load("sorlie")
    >>> fit = pyaft.ahazpen("Surv(time, status) ~ .", data=sorlie, dfmax=10)
    >>> fit.stop_reason
    'dfmax: the model has more than 10 variables'
    """
    study = arguments.read(surv, X, Rows(data, weights, offset, strata, na_action=na_action))
    penalizing = arguments.penalizing(penalty, alpha, penalty_wgt, groups, group_weights, unpenalized, concavity)
    grid, solving = arguments.grid(lambda_, nlambda, lambda_minf), Solving(tol, solver, control)
    learner = arguments.learner(study, penalizing, grid, solving, standardize, keep, dfmax, pmax)
    return Job(AdditiveFit, study, learner, RunOptions.of(n_jobs, progress))


@entry_point(model="additive")
def tune_ahazpen(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    standardize: bool = True,
    penalty: PenaltyChoice = "lasso",
    tune: TuneChoice = "cv",
    dfmax: int | None = None,
    lambda_: Numbers | None = None,
    *,
    nfolds: int | None = None,
    foldid: RowValues | None = None,
    id: RowValues | None = None,
    random_state: Seed | None = None,
    early_stop: bool = False,
    nlambda: int = 100,
    pmax: int | None = None,
    lambda_minf: float | None = None,
    penalty_wgt: ColumnValues | None = None,
    keep: Selection | None = None,
    control: Control | None = None,
    data: Table | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    alpha: Numbers | None = None,
    groups: GroupLabels | None = None,
    group_weights: ColumnValues | None = None,
    concavity: Numbers | None = None,
    unpenalized: Selection | None = None,
    tol: float | None = None,
    solver: Literal["auto"] = "auto",
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[AdditiveTuned]:
    """Fit the penalized additive hazards model, and choose λ by cross-validation or by the BIC.

    Call it with a formula and `data`, or with a matrix and its response. The first argument may also be given as
    `formula`.

    Parameters
    ----------
    tune : str or control
        ``"cv"``, ``"bic"``, or the result of `cv_control` or `bic_control`.
    nfolds : int, optional
        Short for ``tune=cv_control(nfolds)``: 5 by default.
    alpha, concavity, foldid, id, random_state, early_stop
        As in `penAFT_cv`.
    others
        As in `ahazpen`.

    Returns
    -------
    AdditiveTuned
        It has the path on all the rows, the scores as `tunem`, and the chosen values `lambda_min` and `lambda_1se`. Its
        methods `coef`, `predict`, `survfit` and `summary` use ``s="lambda.min"`` by default, and `plot` draws the
        scores.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> tuned = pyaft.tune_ahazpen("Surv(time, status) ~ .", data=veteran, tune="bic")
    >>> tuned.summary().index[0]
    'karno'
    """
    method = merged_tune(tune, nfolds, foldid)
    study = arguments.read(surv, X, Rows(data, weights, offset, strata, method.foldid, id, na_action=na_action))
    penalizing = arguments.penalizing(penalty, alpha, penalty_wgt, groups, group_weights, unpenalized, concavity)
    grid, solving = arguments.grid(lambda_, nlambda, lambda_minf), Solving(tol, solver, control)
    tuning = arguments.tuning(method, early_stop)
    learner = arguments.learner(study, penalizing, grid, solving, standardize, keep, dfmax, pmax, tuning)
    return Job(AdditiveTuned, study, learner, RunOptions.of(n_jobs, progress, method.trace), random_state)
