"""R's cv.glmnet, for the Cox model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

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
from pyaft.cox.fits import CoxTuned
from pyaft.cox.glmnet import REFUSED, SolverName
from pyaft.cox.scoring import CoxScorer
from pyaft.data.reading import Rows, read_study
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.penalizing import ALPHA, Penalizing, PenaltyName
from pyaft.fitting.solving import Solving
from pyaft.path.runs import RunOptions
from pyaft.penalties import Recipe
from pyaft.tuning.cross_validation import CrossValidation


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
    controls = arguments.Controls(thresh=thresh, maxit=maxit, dfmax=dfmax, pmax=pmax, trace_it=trace_it)
    controls = controls.merged(solving, model)
    study = read_study(x, y, rows, "x")
    learner = arguments.learner(
        model,
        study,
        penalizing=Penalizing(penalty, alpha, penalty_factor, groups, group_weights, unpenalized, concavity),
        constraints=arguments.Constraints(exclude=exclude, lower=lower_limits, upper=upper_limits),
        grid=arguments.grid(lambda_, nlambda, lambda_min_ratio),
        solving=solving,
        controls=controls,
        relax=arguments.relaxation(relax, maxp),
        standardize=standardize,
        tuning=tuning,
    )
    if parallel is not None and not flag(parallel, "parallel"):
        if n_jobs not in (None, 1):
            warn(f"parallel=False is n_jobs=1, but n_jobs={n_jobs} was given too, and is used.")
        n_jobs = n_jobs or 1
    return Job(CoxTuned, study, learner, RunOptions.of(n_jobs, progress, bool(controls.trace_it)), random_state)
