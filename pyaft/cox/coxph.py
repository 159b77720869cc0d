"""R's coxph and cox.zph: the Cox model without a penalty."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Table, Ties
from pyaft._utils.arrays import Ints, choice, flag
from pyaft._utils.blas import serial_blas
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import listing, warn
from pyaft.cox.coxph_fit import CoxphFit, UnivariateCoxFit
from pyaft.cox.proportionality import Transform, TransformName, trend_tests
from pyaft.cox.residuals import Residuals
from pyaft.cox.screen import sweep
from pyaft.cox.zph import ZphTable, zph_table
from pyaft.data.reading import Rows, read_study, response_and_rows
from pyaft.data.subjects import is_robust
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.unpenalized import Unpenalized, read_screen
from pyaft.models import ModelSpec
from pyaft.path.runs import RunOptions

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


@entry_point(REFUSED, {"method": "ties"})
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
) -> Job[CoxphFit | UnivariateCoxFit]:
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

    Returns
    -------
    CoxphFit or UnivariateCoxFit
        Its `summary` has the hazard ratios with their confidence intervals and p-values. It also has `coef`, `vcov`,
        `confint`, `tests`, `predict`, `survfit` and `plot_coefficients`. A univariate fit has the table and the forest
        plot, but predicts nothing.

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
    model = ModelSpec("cox", {"ties": choice(ties, "ties", get_args(Ties))})
    roles = Rows(weights=weights, offset=offset, strata=strata, id=id, cluster=cluster, na_action=na_action)
    y, roles = response_and_rows("coxph", formula, data, roles)
    read = partial(read_study, second=y, rows=replace(roles, model="coxph"), matrix_name="X")
    study, screened = read_screen(formula, read, univariate)
    robust = is_robust(study, robust, by_default=bool(np.any(study.outcome.weights % 1)))
    learner = Unpenalized(model, robust, iter_max, screened, sweep)
    return Job(UnivariateCoxFit if univariate else CoxphFit, study, learner, RunOptions(n_jobs))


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

    Returns
    -------
    ZphTable
        A DataFrame with a row for each term and for `GLOBAL`, and the columns `chisq`, `df` and `p`. A small p-value is
        evidence against proportional hazards. Its `plot` draws the scaled Schoenfeld residuals.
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
        columns = fit._training_columns(data, residuals.model)[fit.coef().notna().to_numpy()]
        tests, trend = trend_tests(residuals, columns, groups, transform)
    scale = "the given transform" if callable(transform) else f'transform "{transform}"'
    caption = f"Score tests of proportional hazards, with {scale}. A small p is evidence of a change over time."
    if fit.robust:
        caption += "\nThey use the model's own variance, not the robust one."
    return zph_table(names.tolist(), tests, trend, caption)
