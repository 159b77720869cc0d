"""R's coxph and cox.zph: the Cox model without a penalty."""

from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Table, Ties
from pyaft._utils.arrays import Ints, choice, count, flag
from pyaft._utils.blas import serial_blas
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.messages import listing, plural, warn
from pyaft._utils.resources import kernel_threads, worker_count
from pyaft.cox.coxph_fit import CoxphFit
from pyaft.cox.estimate import Settings, solve
from pyaft.cox.proportionality import Transform, TransformName, trend_tests
from pyaft.cox.residuals import Residuals
from pyaft.cox.screen import sweep
from pyaft.cox.univariate_fit import UnivariateCoxFit
from pyaft.cox.zph import ZphTable, zph_table
from pyaft.data.reading import Rows, read_study
from pyaft.data.study import Study
from pyaft.fitting.unpenalized import MOST_STEPS, read_screen, response_and_rows, warn_of_cautions
from pyaft.models.clusters import count_clusters

REFUSED = {
    "subset": "choose the rows first, as in data=frame[mask]",
    "init": "the fit starts from 0 and finds the maximum from there. For a fixed effect, use an offset",
    "control": "pass iter_max itself. The tolerance is fixed, and tighter than R's",
    "singular_ok": "a collinear column is always left out with a warning, and listed in the fit's left_out",
    "tt": "split the rows at the event times, and give the changing value as start-stop data",
    **dict.fromkeys(["x", "model"], "the fit always refers to its data. A matrix goes first, as in coxph(X, y)"),
    "nocenter": "centring changes no estimate. predict() takes reference=",
    **dict.fromkeys(["istate", "statedata"], "there are no multi-state models here"),
    **dict.fromkeys(["alpha", "lambda", "lambda_", "penalty"], "it has no penalty. Use glmnet"),
}


@keywords(refused=REFUSED, aliases={"X": "formula", "y": "data", "method": "ties"})
def coxph(
    formula: Formula | Predictors,
    data: Table | Response | None = None,
    weights: RowValues | None = None,
    ties: Ties = "efron",
    robust: bool | None = None,
    cluster: RowValues | None = None,
    univariate: bool = False,
    *,
    id: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
    iter_max: int = 100,
    n_jobs: int | None = None,
) -> CoxphFit | UnivariateCoxFit:
    """Fit the Cox model without a penalty, with standard errors: ``coxph(formula, data)`` or ``coxph(X, y)``.

    The p-values are too small for variables that were selected on the same rows.

    Parameters
    ----------
    formula : str, DataFrame or matrix
        A formula such as ``"Surv(time, status) ~ age + sex"``, or the predictors.
    data : DataFrame or Surv
        The formula's table or, after the predictors, the response.
    weights : array-like or str, optional
        Whole numbers count as repeated rows, and others as sampling weights.
    ties : {"efron", "breslow"}
        The method for tied event times.
    robust : bool, optional
        Use the sandwich variance. As in R, the default is True if there are clusters, weights that are not whole
        numbers, or an `id` with several events.
    cluster : array-like or str, optional
        Groups of correlated rows. A formula may have ``cluster(name)`` instead.
    univariate : bool
        Fit each term on its own, within the strata and beside the offset. An interaction brings its main effects, and
        a matrix is taken by column. The summary then has q-values.
    id : array-like or str, optional
        Each row's subject. A robust variance takes the subjects as its clusters, unless there are others.
    iter_max : int
        The most Newton steps.
    n_jobs : int, optional
        Threads for reading X and for the univariate fits. The results do not depend on it.
    strata, offset, na_action
        As in `glmnet`.

    Examples
    --------
    >>> fit = pyaft.coxph("Surv(time, status) ~ karno + age", data=pyaft.datasets.load("veteran"))
    >>> print("{hazard_ratio:.3f} ({lower:.3f} to {upper:.3f})".format(**fit.summary().loc["karno"]))
    0.967 (0.957 to 0.977)
    """
    if isinstance(ties, str) and ties == "exact":
        raise ValueError(
            'ties="exact" is not offered. "efron" is close to it unless a large share of a risk set fails.'
        )
    choice(ties, "ties", get_args(Ties))
    univariate, most_steps = flag(univariate, "univariate"), min(count(iter_max, "iter_max"), MOST_STEPS)
    roles = Rows(weights=weights, offset=offset, strata=strata, id=id, cluster=cluster, na_action=na_action)
    y, roles = response_and_rows("coxph", formula, data, roles)
    read = partial(read_study, second=y, rows=replace(roles, model="coxph"), matrix_name="X")
    study, schema, asked = read_screen(formula, read) if univariate else (study := read(formula), study.schema, None)
    labels = _clusters(study, None if robust is None else flag(robust, "robust"))
    settings = Settings(ties, labels, most_steps, kernel_threads(worker_count(n_jobs)))
    clusters = None if labels is None else _count_clusters(study, labels, 1 if univariate else study.matrix.shape[1])
    shared = schema, study.outcome, study.dropped, ties, clusters
    fit: CoxphFit | UnivariateCoxFit
    with serial_blas():
        if asked is not None:
            fit = UnivariateCoxFit(*shared, sweep(study, settings).take(asked))
        else:
            fit = CoxphFit(*shared, solve(study, settings), study.matrix, study.index)
    warn_of_cautions(fit)
    return fit


def _clusters(study: Study, robust: bool | None) -> Ints | None:
    """By R's rules, each row's cluster for a robust variance, or None for the model's own."""
    clusters, subjects, outcome = study.labels.get("cluster"), study.labels.get("id"), study.outcome
    if robust is False and clusters is not None:
        raise RefusedArgument("The clusters serve only the robust variance, so they do not go with robust=False.")
    if subjects is not None and (robust is False or clusters is not None):
        warn(
            f"id serves only the robust variance, so it is not used with {'a cluster' if clusters else 'robust=False'}."
        )
    if clusters is not None:
        return clusters.codes
    if robust is None:
        recurrent = subjects is not None and np.bincount(subjects.codes, outcome.surv.status).max() > 1
        robust = bool(recurrent or (outcome.weights % 1).any())
    if not robust:
        return None
    if subjects is None and outcome.surv.start is not None:
        warn("The robust variance takes each start-stop row as a subject of its own. Pass id= to say whose it is.")
    return np.arange(len(outcome)) if subjects is None else subjects.codes


def _count_clusters(study: Study, labels: Ints, columns: int) -> int:
    clusters = count_clusters(labels, study.outcome.weights)
    if clusters <= columns < len(labels):
        warn(
            f"With {clusters} clusters for {plural(columns, 'column')}, the robust variance is singular and far too "
            "small. For a few large groups, use strata() or a factor instead."
        )
    return clusters


@keywords(
    refused={"singledf": "a term is tested on all its columns", "global": "the GLOBAL row is always there"},
    aliases={"x": "data", "X": "data"},
)
def cox_zph(
    fit: CoxphFit, transform: Transform = "km", terms: bool = True, *, data: Predictors | None = None
) -> ZphTable:
    """Test that each effect of a `coxph` fit is constant in time: the score test of adding x × g(t).

    As in R, it uses the model's own variance, even if the fit is robust.

    Parameters
    ----------
    fit : CoxphFit
        A joint fit.
    transform : {"km", "rank", "identity", "log"} or function
        g(t). ``"km"`` is 1 less the Kaplan–Meier curve just before t.
    terms : bool
        Test each term, such as all of a factor's columns, rather than each column.
    data : DataFrame or matrix, optional
        The training data, which a saved fit needs.
    """
    if not isinstance(fit, CoxphFit):
        raise TypeError(f"cox_zph needs a joint fit by coxph; got {type(fit).__name__}.")
    if not callable(transform):
        choice(transform, "transform", get_args(TransformName))
    if fit.infinite or not fit.converged:
        cause = f"has no finite estimate for {listing(fit.infinite)}" if fit.infinite else "did not converge"
        warn(f"The test holds at a maximum of the likelihood, but the fit {cause}.")
    owners = (fit.schema.terms if flag(terms, "terms") else fit.schema.names)[fit.coef().notna().to_numpy()]
    codes, names = owners.factorize()
    groups: list[Ints] = [np.flatnonzero(codes == code) for code in range(len(names))]
    with serial_blas():
        residuals = Residuals(fit.outcome, fit.ties, fit.solution)
        columns = fit.training_columns(data, residuals.model)[fit.coef().notna().to_numpy()]
        tests, trend = trend_tests(residuals, columns, groups, transform)
    scale = "the given transform" if callable(transform) else f'transform "{transform}"'
    caption = f"Score tests of proportional hazards, with {scale}. A small p is evidence of a change over time."
    if fit.robust:
        caption += "\nThey use the model's own variance, not the robust one."
    return zph_table(names.tolist(), tests, trend, caption)
