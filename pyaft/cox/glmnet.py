"""R's glmnet and cv.glmnet, for the Cox model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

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
    Ties,
)
from pyaft._utils.arrays import choice, flag
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import warn
from pyaft.cox import arguments
from pyaft.cox.arguments import NFOLDS, THRESH
from pyaft.cox.fits import CoxFit, CoxTuned
from pyaft.cox.scoring import CoxScorer
from pyaft.data.reading import Rows, read_study
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.penalizing import ALPHA, Penalizing, PenaltyName
from pyaft.fitting.solving import Solving
from pyaft.path.runs import RunOptions
from pyaft.penalties import Recipe
from pyaft.tuning.cross_validation import CrossValidation

SolverName: TypeAlias = Literal["auto", "cd", "pgd", "fista", "lbfgsb", "svrg-mb", "2svrg", "hsvrg"]

OTHER_FAMILIES = "it belongs to another family, and only Cox is fitted here"
REFUSED = {
    "intercept": "the Cox model has no intercept, as the baseline hazard absorbs it",
    "path": "relaxed fits use a line search, so they need no path of their own",
    "check_args": "relaxed fits are made in the same call, from the same data",
    **dict.fromkeys(["type_gaussian", "type_logistic", "type_multinomial", "standardize_response"], OTHER_FAMILIES),
}


@entry_point(REFUSED)
def glmnet(
    x: Formula | Predictors,
    y: Response | None = None,
    family: Literal["cox"] = "cox",
    weights: RowValues | None = None,
    offset: RowValues | None = None,
    alpha: float = ALPHA,
    nlambda: int = 100,
    lambda_min_ratio: float | None = None,
    lambda_: Numbers | None = None,
    standardize: bool = True,
    thresh: float = THRESH,
    dfmax: int | None = None,
    pmax: int | None = None,
    exclude: Selection | Callable[..., Selection] | None = None,
    penalty_factor: ColumnValues | None = None,
    lower_limits: ColumnValues = -np.inf,
    upper_limits: ColumnValues = np.inf,
    maxit: int | None = None,
    relax: bool = False,
    trace_it: int = 0,
    cox_ties: Ties = "breslow",
    control: Control | None = None,
    *,
    data: Table | None = None,
    strata: RowValues | None = None,
    penalty: PenaltyName | Recipe = "EN",
    groups: GroupLabels | None = None,
    group_weights: ColumnValues | None = None,
    concavity: float | None = None,
    unpenalized: Selection | None = None,
    maxp: int | None = None,
    tol: float | None = None,
    solver: SolverName = "auto",
    na_action: NaAction | None = None,
    random_state: Seed | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[CoxFit]:
    """Fit the penalized Cox model along a grid of λ values.

    It minimizes the negative log partial likelihood over the sum of the weights, plus λ times the penalty. With a
    `Crisk` response, it fits Fine and Gray's model for competing risks. Call it with a formula and `data`, or with a
    matrix and its response. The first argument may also be given as `formula`. To choose λ, use `cv_glmnet`.

    Parameters
    ----------
    x : str, DataFrame or matrix
        A formula such as ``"Surv(time, status) ~ . + strata(centre)"``, or the predictors.
    y : Surv or Crisk
        In the matrix form, the response.
    family : "cox"
        Only the Cox model is fitted, and any other family is refused.
    weights : array-like or str, optional
        Case weights, or their column's name. Zero leaves a row out.
    offset : array-like or str, optional
        A known part of the log hazard. A formula may have ``offset()`` instead.
    alpha : float
        The lasso's share of the elastic net, from 0 (ridge) to 1 (lasso).
    nlambda : int
        The number of λ values in the automatic grid.
    lambda_min_ratio : float, optional
        The automatic grid's last value over its first: 0.01 by default if n < p, or else 1e-4.
    lambda_ : array-like, optional
        Your own grid of λ values, all of which are fitted. A λ of 0 gives the estimate of `coxph` for the same
        `cox_ties`.
    standardize : bool
        Penalize the coefficients of columns scaled by their weighted standard deviation.
    thresh : float
        R's tolerance. A value below its default tightens `tol` by the square root of their ratio.
    dfmax : int, optional
        End the path once the model has more variables than this.
    pmax : int, optional
        End the path before more variables than this have ever entered: on the automatic grid, 2 `dfmax` + 20.
    exclude : list or function, optional
        Columns to leave out, or a function of ``(x, y, weights)`` that picks them anew in each fold.
    penalty_factor : array-like or dict, optional
        Each column's multiple of λ. As in R, the factors are rescaled to sum to the number of columns. 0 leaves a
        column unpenalized, and infinity excludes it. A dict takes the names of terms or columns, and leaves the others
        at 1.
    lower_limits : float or array-like
        Lower bounds on the coefficients, which must not be positive.
    upper_limits : float or array-like
        Upper bounds on the coefficients, which must not be negative.
    maxit : int, optional
        The most iterations over the whole path: 100,000 for the default solver.
    relax : bool
        Also refit each model without the penalty.
    trace_it : int
        R's switch for a progress bar: 1 means ``progress=True``.
    cox_ties : {"breslow", "efron"}
        The method for tied event times. Note that `coxph` defaults to Efron's.
    control : dict, optional
        Further settings. ``fdev``, ``devmax`` and ``mnlam`` say when the automatic grid ends because the deviance has
        stopped falling. ``max_iter`` limits the iterations for each λ. It also takes the chosen solver's settings and,
        as in glmnet 5, ``thresh``, ``maxit``, ``dfmax``, ``pmax`` and ``trace_it``.
    strata : array-like or str, optional
        Each stratum has its own baseline hazard. A formula may have ``strata()`` instead.
    penalty : {"lasso", "ridge", "EN", "SG", "MCP", "SCAD", "adaptive"} or Recipe
        The penalty, by name or as your own `Recipe`. "lasso" and "EN" are the elastic net with the given `alpha`, and
        "ridge" is ``alpha=0``. "SG" is the sparse group lasso, which needs `groups` and an `alpha` below 1. "MCP" and
        "SCAD" are concave penalties, which shrink large effects less. "adaptive" is the adaptive lasso.
    group_weights : array-like or dict, optional
        Each group's weight, 1 by default, by name or in the order of the sorted labels.
    maxp : int, optional
        With `relax`, the largest model that is refitted: n − 3 by default.
    tol : float, optional
        How far a coefficient's score may be from balancing its penalty, as a share of λ: 1e-3 by default.
    solver : {"auto", "cd", "pgd", "fista", "lbfgsb", "svrg-mb", "2svrg", "hsvrg"}
        All but "auto" are published algorithms, for study and comparison.
    random_state : int or Generator, optional
        The seed of the stochastic solvers.
    data, groups, concavity, unpenalized, na_action, n_jobs, progress
        As in `penAFT`.

    Returns
    -------
    CoxFit
        It has the coefficients at each λ of the grid `lambda_`. Its methods `coef`, `predict`, `survfit` and `summary`
        take the λ as `s`, and `plot` draws the path.

    Examples
    --------
    >>> y = pyaft.Surv([1, 1, 2, 2, 3, 4], [1, 1, 1, 0, 1, 0])
    >>> fit = pyaft.glmnet([1, 1, 0, 1, 1, 0], y, lambda_=0, cox_ties="efron")
    >>> print(f"{fit.coef(s=0)[0]:.6f}")
    0.845528
    """
    model = arguments.model(family, cox_ties)
    rows = Rows(data=data, weights=weights, offset=offset, strata=strata, takes_competing=True, na_action=na_action)
    solving = Solving(tol, solver, control, random_state)
    controls = arguments.Controls(thresh, maxit, dfmax, pmax, trace_it).merged(solving, model)
    study = read_study(x, y, rows, "x")
    penalizing = Penalizing(penalty, alpha, penalty_factor, groups, group_weights, unpenalized, concavity)
    requests = arguments.requests(study.schema, penalizing, exclude, lower_limits, upper_limits, several=False)
    grid, relaxation = arguments.grid(lambda_, nlambda, lambda_min_ratio), arguments.relaxation(relax, maxp)
    learner = arguments.learner(model, study, requests, grid, solving, controls, relaxation, standardize)
    return Job(CoxFit, study, learner, RunOptions.of(n_jobs, progress, bool(controls.trace_it)))


@entry_point(REFUSED, model="cox")
def cv_glmnet(
    x: Formula | Predictors,
    y: Response | None = None,
    weights: RowValues | None = None,
    offset: RowValues | None = None,
    lambda_: Numbers | None = None,
    type_measure: Literal["default", "deviance", "C"] = "deviance",
    nfolds: int = NFOLDS,
    foldid: RowValues | None = None,
    alignment: Literal["lambda", "fraction"] = "lambda",
    grouped: bool = True,
    keep: bool = False,
    parallel: bool | None = None,
    gamma: Numbers | None = None,
    relax: bool = False,
    trace_it: int = 0,
    *,
    id: RowValues | None = None,
    early_stop: bool = False,
    fold_weights: Literal["rows", "events"] = "rows",
    family: Literal["cox"] = "cox",
    alpha: Numbers = ALPHA,
    nlambda: int = 100,
    lambda_min_ratio: float | None = None,
    standardize: bool = True,
    thresh: float = THRESH,
    dfmax: int | None = None,
    pmax: int | None = None,
    exclude: Selection | Callable[..., Selection] | None = None,
    penalty_factor: ColumnValues | None = None,
    lower_limits: ColumnValues = -np.inf,
    upper_limits: ColumnValues = np.inf,
    maxit: int | None = None,
    cox_ties: Ties = "breslow",
    control: Control | None = None,
    data: Table | None = None,
    strata: RowValues | None = None,
    penalty: PenaltyName | Recipe = "EN",
    groups: GroupLabels | None = None,
    group_weights: ColumnValues | None = None,
    concavity: Numbers | None = None,
    unpenalized: Selection | None = None,
    maxp: int | None = None,
    tol: float | None = None,
    solver: SolverName = "auto",
    na_action: NaAction | None = None,
    random_state: Seed | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Job[CoxTuned]:
    """Fit the penalized Cox model, and choose λ by cross-validation.

    With a `Crisk` response, it fits Fine and Gray's model for competing risks. Call it with a formula and `data`, or
    with a matrix and its response. The first argument may also be given as `formula`. If the best score is near the end
    of the default grid, the grid goes on.

    Parameters
    ----------
    type_measure : {"deviance", "C"}
        Score the folds by the partial likelihood deviance, or by Harrell's concordance.
    alignment : {"lambda", "fraction"}
        Fit the folds at the same values of λ, or at the same fractions of their own λmax.
    grouped : bool
        Take a fold's deviance as that of all rows less that of its training rows, rather than from the fold alone.
    keep : bool
        Keep the out-of-fold linear predictors, as `fit_preval`.
    parallel : bool, optional
        R's switch for using several cores: False means ``n_jobs=1``.
    gamma : list, optional
        With `relax`, the mixes to try: by default 0, 0.25, 0.5, 0.75 and 1.
    fold_weights : {"rows", "events"}
        What a fold's deviance is divided and weighed by. "events" is glmnet's way up to version 4.1-8.
    random_state : int or Generator, optional
        The seed of the random folds, and of a stochastic solver.
    alpha, concavity, nfolds, foldid, id, early_stop
        As in `penAFT_cv`.
    others
        As in `glmnet`.

    Returns
    -------
    CoxTuned
        It has the path on all the rows, the scores as `cvm`, and the chosen values `lambda_min` and `lambda_1se`. Its
        methods `coef`, `predict`, `survfit` and `summary` use ``s="lambda.1se"`` by default, and `plot` draws the
        scores.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> cv = pyaft.cv_glmnet("Surv(time, status) ~ .", data=veteran, random_state=1)
    >>> cv.summary(s="lambda.min").index[0]
    'karno'
    """
    own_grids = choice(alignment, "alignment", ("lambda", "fraction")) == "fraction"
    if own_grids and lambda_ is not None:
        raise RefusedArgument('alignment="fraction" needs the automatic grid, so it cannot go with lambda_.')
    scorer = CoxScorer(
        measure=choice("deviance" if type_measure == "default" else type_measure, "type_measure", ("deviance", "C")),
        grouped=flag(grouped, "grouped"),
        ties=cox_ties,
        offered=arguments.gammas(gamma, relax),
        keep=flag(keep, "keep"),
        by_events=choice(fold_weights, "fold_weights", ("rows", "events")) == "events",
    )
    tuning = CrossValidation(
        scorer=scorer,
        nfolds=nfolds,
        default_nfolds=NFOLDS,
        own_grids=own_grids,
        early_stop=flag(early_stop, "early_stop"),
    )
    model = arguments.model(family, cox_ties)
    rows = Rows(data, weights, offset, strata, foldid, id, takes_competing=True, na_action=na_action)
    solving = Solving(tol, solver, control, random_state)
    controls = arguments.Controls(thresh, maxit, dfmax, pmax, trace_it).merged(solving, model)
    study = read_study(x, y, rows, "x")
    penalizing = Penalizing(penalty, alpha, penalty_factor, groups, group_weights, unpenalized, concavity)
    requests = arguments.requests(study.schema, penalizing, exclude, lower_limits, upper_limits, several=True)
    grid, relaxation = arguments.grid(lambda_, nlambda, lambda_min_ratio), arguments.relaxation(relax, maxp)
    learner = arguments.learner(model, study, requests, grid, solving, controls, relaxation, standardize, tuning)
    if parallel is not None and not flag(parallel, "parallel"):
        if n_jobs not in (None, 1):
            warn(f"parallel=False is n_jobs=1, but n_jobs={n_jobs} was given too, and is used.")
        n_jobs = n_jobs or 1
    return Job(CoxTuned, study, learner, RunOptions.of(n_jobs, progress, bool(controls.trace_it)), random_state)
