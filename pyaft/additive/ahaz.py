"""R's ahaz without a penalty: the joint and univariate fits, and their pieces."""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Selection, Table
from pyaft._utils.arrays import choice
from pyaft._utils.keywords import keywords
from pyaft.additive import arguments
from pyaft.additive import estimate as lin_ying
from pyaft.additive import sums as additive_sums
from pyaft.additive.ahaz_fit import AhazFit
from pyaft.data.reading import Rows
from pyaft.data.study import Study
from pyaft.data.subjects import is_robust
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.unpenalized import Unpenalized, read_screen
from pyaft.models import ModelSpec
from pyaft.path.runs import RunOptions
from pyaft.reports.tables import Fields


@entry_point()
def ahaz(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    univariate: bool = False,
    robust: bool | None = None,
    *,
    data: Table | None = None,
    cluster: RowValues | None = None,
    id: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
) -> Job[AhazFit]:
    """Fit the additive hazards model without a penalty, with standard errors, by solving Lin and Ying's equation Dβ =
    d.

    Call it with a formula and `data`, or with a matrix and its response. The first argument may also be given as
    `formula`.

    Parameters
    ----------
    univariate : bool
        Fit each term on its own, as in `coxph`. The summary then has q-values.
    robust : bool, optional
        Use the sandwich variance, in which B is the residuals' cross-product. The default is True if there are
        clusters, or an `id` with several events. Without either, each row counts as a subject of its own.
    cluster, id
        As in `coxph`.
    surv, X, weights, data, strata, offset, na_action
        As in `ahazpen`.

    Returns
    -------
    AhazFit
        Its `summary` has the hazard differences with their confidence intervals and p-values. It also has `coef`,
        `vcov`, `confint`, `tests`, `predict`, `survfit` and `plot_coefficients`.

    Examples
    --------
    >>> y = pyaft.Surv([1, 1, 2, 2, 3, 4], [1, 1, 1, 0, 1, 0])
    >>> print(f"{17 * pyaft.ahaz(y, [1, 1, 0, 1, 1, 0]).coef()[0]:.6f}")
    4.000000
    """
    rows = Rows(data, weights, offset, strata, id=id, cluster=cluster, takes_clusters=True, na_action=na_action)
    study, screened = read_screen(surv, partial(arguments.read, X=X, rows=rows), univariate)
    learner = Unpenalized(ModelSpec("additive"), is_robust(study, robust), None, screened, lin_ying.univariate)
    return Job(AhazFit, study, learner, RunOptions(1))


@keywords(aliases={"formula": "surv"})
def ahaz_partial(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    idx: Selection | None = None,
    *,
    data: Table | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
) -> Fields:
    """Compute some rows of the sums D, d and B of `ahaz`, without forming the rest.

    Parameters
    ----------
    idx : list
        The names or positions of the columns whose rows are wanted.
    others
        As in `ahazpen`.

    Returns
    -------
    dict
        The entries `D`, `d` and `B` for the columns `idx`, and `nobs` and `nvars`. They are also attributes.
    """
    study = arguments.read(surv, X, Rows(data, weights, offset, strata, na_action=na_action))
    chosen = _chosen(study, idx)
    D, d, B = additive_sums.partial_sums(*additive_sums.prepared(study), chosen)
    return Fields(idx=chosen, nobs=len(study.outcome), nvars=D.shape[1], D=D, d=d, B=B)


@keywords(aliases={"formula": "surv"})
def ahaz_adjust(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    idx: Selection | None = None,
    method: Literal["coef", "z", "crit"] = "coef",
    *,
    data: Table | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
) -> Fields:
    """Measure each column's association with the hazard in the additive model, adjusted for some other columns.

    Parameters
    ----------
    idx : list
        The names or positions of the columns to adjust for. Columns that they explain get NaN.
    method : {"coef", "z", "crit"}
        The coefficient, its z statistic, or the change in β'Dβ − 2β'd.
    others
        As in `ahazpen`.

    Returns
    -------
    dict
        `adj` is a Series with a value for each column, and `idx` has the positions of the columns that were adjusted
        for. They are also attributes.
    """
    study = arguments.read(surv, X, Rows(data, weights, offset, strata, na_action=na_action))
    chosen = _chosen(study, idx)
    choice(method, "method", ("coef", "z", "crit"))
    values = additive_sums.adjusted(*additive_sums.prepared(study), chosen)[method]
    return Fields(idx=chosen, adj=pd.Series(values, study.schema.names, name=method))


def _chosen(study: Study, idx: Selection | None) -> np.ndarray:
    if idx is None:
        raise TypeError("idx is needed: the names or positions of some columns.")
    return study.schema.select(idx, "idx")
