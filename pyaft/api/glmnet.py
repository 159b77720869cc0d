"""R's glmnet, for the Cox model."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from pyaft.api import common, cox
from pyaft.api.common import Solving
from pyaft.api.cox import NFOLDS, THRESH
from pyaft.api.job import Job, entry_point
from pyaft.api.penalizing import PenaltyName
from pyaft.data.aliases import (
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
from pyaft.data.arrays import choice, flag
from pyaft.data.keywords import RefusedArgument
from pyaft.data.reading import Rows, read_study
from pyaft.penalties import Recipe
from pyaft.results.cox import CoxFit, CoxTuned
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.tuning.scorers import CoxScorer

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
    alpha: float = 1,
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
    """Fit the penalized Cox model along a path: equation (6). With a `Crisk` response, it is Fine and Gray's.

    Parameters
    ----------
    x : str, DataFrame or matrix
        A formula such as ``"Surv(time, status) ~ . + strata(centre)"``, or the predictors.
    y : Surv or Crisk
        In the matrix form, the response.
    family : "cox"
    weights, offset, strata : array-like or str, optional
        One value for each row, or a column's name.
    alpha : float
        From 0 (ridge) to 1 (lasso).
    nlambda, lambda_min_ratio : int, float
        The automatic grid's size, and its last value over its first: 0.01 by default if n < p, or else 1e-4.
    lambda_ : array-like, optional
        Your own grid, which the deviance stops never cut. 0 gives coxph's estimate.
    standardize : bool
        Penalize the coefficients of columns scaled by their weighted standard deviation.
    thresh : float
        Below R's default, it tightens `tol` by the square root of the ratio.
    dfmax, pmax : int, optional
        End the path once the model has more than `dfmax` variables, or before more than `pmax` have ever entered.
    exclude : list or function, optional
        Columns to leave out, or a function of ``(x, y, weights)`` that picks them anew in each fold.
    penalty_factor : array-like, optional
        Rescaled to sum to the number of columns. 0 leaves a column unpenalized, and infinity excludes it.
    lower_limits, upper_limits : float or array-like
        Limits on the coefficients, which must allow 0.
    maxit : int, optional
        The most iterations over the whole path: 100,000 for the default solver.
    relax : bool
        Also refit each model of at most `maxp` variables (by default n − 3) without the penalty.
    trace_it : int
        1 is ``progress=True``.
    cox_ties : {"breslow", "efron"}
    control : dict, optional
        The deviance stops ``fdev``, ``devmax`` and ``mnlam``; ``max_iter`` for each λ; the solver's settings; and,
        as in glmnet 5, ``thresh``, ``maxit``, ``dfmax``, ``pmax`` and ``trace_it``.
    penalty : {"EN", "SG", "MCP", "SCAD", "adaptive"} or Recipe
        As in `penAFT`. "SG" is the sparse group lasso, with `groups`, `group_weights`, and `alpha` below 1.
    tol : float, optional
        The largest KKT violation, as a share of λ: 1e-3 by default.
    solver : {"auto", "cd", "pgd", "fista", "lbfgsb", "svrg-mb", "2svrg", "hsvrg"}
    random_state : int or Generator, optional
        For the stochastic solvers.
    data, groups, concavity, unpenalized, na_action, n_jobs, progress
        As in `penAFT`.

    Examples
    --------
    >>> y = pyaft.Surv([1, 1, 2, 2, 3, 4], [1, 1, 1, 0, 1, 0])
    >>> fit = pyaft.glmnet([1, 1, 0, 1, 1, 0], y, lambda_=0, cox_ties="efron")
    >>> print(f"{fit.coef(s=0)[0]:.6f}")
    0.845528
    """
    model = cox.model(family, cox_ties)
    rows = Rows(data=data, weights=weights, offset=offset, strata=strata, takes_competing=True, na_action=na_action)
    solving = Solving(tol=tol, solver=solver, control=control, random_state=random_state)
    controls = cox.Controls(thresh=thresh, maxit=maxit, dfmax=dfmax, pmax=pmax, trace_it=trace_it).merged(
        solving, model
    )
    study = read_study(x, y, rows, "x")
    learner = cox.learner(
        model,
        study,
        penalizing=cox.penalizing(penalty, alpha, penalty_factor, groups, group_weights, unpenalized, concavity),
        constraints=cox.Constraints(exclude=exclude, lower=lower_limits, upper=upper_limits),
        grid=cox.grid(lambda_, nlambda, lambda_min_ratio),
        solving=solving,
        controls=controls,
        relax=cox.relaxation(relax, maxp),
        standardize=standardize,
    )
    return Job(CoxFit, study, learner, common.effort(n_jobs, progress, bool(controls.trace_it)))


@entry_point(REFUSED)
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
    alpha: Numbers = 1,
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
    """Cross-validate `glmnet`, whose arguments it also takes. Lists of `alpha` and `concavity` are tuned too.

    Parameters
    ----------
    type_measure : {"deviance", "C"}
    nfolds : int
        Random folds, balanced on events. The number of rows gives leave-one-out.
    foldid, id : array-like or str, optional
        Each row's fold; each row's subject, whose rows stay in one fold.
    alignment : {"lambda", "fraction"}
        Fit the folds at the same values of λ, or at the same fractions of their own λmax.
    grouped : bool
        Take a fold's deviance as that of all rows less that of its training rows, rather than from the fold alone.
    keep : bool
        Keep the out-of-fold linear predictors.
    parallel : bool, optional
        False is ``n_jobs=1``.
    gamma : list, optional
        With `relax`, the mixes to try: by default 0, 0.25, 0.5, 0.75 and 1.
    early_stop : bool
        End the grid once λ has fallen to half the best one's. The scores that are kept are those of the full run.
    fold_weights : {"rows", "events"}
        What a fold's deviance is divided and weighed by. "events" is glmnet's way up to version 4.1-8.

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
        offered=cox.gammas(gamma, relax),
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
    model = cox.model(family, cox_ties)
    rows = Rows(
        data=data,
        weights=weights,
        offset=offset,
        strata=strata,
        foldid=foldid,
        id=id,
        takes_competing=True,
        na_action=na_action,
    )
    solving = Solving(tol=tol, solver=solver, control=control, random_state=random_state)
    controls = cox.Controls(thresh=thresh, maxit=maxit, dfmax=dfmax, pmax=pmax, trace_it=trace_it).merged(
        solving, model
    )
    study = read_study(x, y, rows, "x")
    learner = cox.learner(
        model,
        study,
        penalizing=cox.penalizing(penalty, alpha, penalty_factor, groups, group_weights, unpenalized, concavity),
        constraints=cox.Constraints(exclude=exclude, lower=lower_limits, upper=upper_limits),
        grid=cox.grid(lambda_, nlambda, lambda_min_ratio),
        solving=solving,
        controls=controls,
        relax=cox.relaxation(relax, maxp),
        standardize=standardize,
        tuning=tuning,
    )
    if parallel is not None and not flag(parallel, "parallel"):
        n_jobs = n_jobs or 1
    return Job(CoxTuned, study, learner, common.effort(n_jobs, progress, bool(controls.trace_it)), random_state)
