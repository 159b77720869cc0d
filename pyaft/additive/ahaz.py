"""R's ahaz without a penalty: the joint and univariate fits, and their pieces."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Selection, Table
from pyaft._utils.arrays import choice, flag
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import warn
from pyaft.additive import estimate as lin_ying
from pyaft.additive import sums as additive_sums
from pyaft.additive.ahaz_fit import AhazFit
from pyaft.additive.model import Additive
from pyaft.data.reading import Rows, read_study
from pyaft.data.study import Study
from pyaft.fitting.unpenalized import read_screen
from pyaft.models.terms import term_models
from pyaft.reports.fields import Fields


@keywords()
def ahaz(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    univariate: bool = False,
    robust: bool = False,
    *,
    data: Table | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
) -> AhazFit:
    """Fit the additive hazards model without a penalty, by solving Dβ = d.

    Parameters
    ----------
    univariate : bool
        Fit each term on its own, as in `coxph`. The summary then has q-values.
    robust : bool
        Take B from the residuals' cross-product.
    surv, X, weights, data, strata, offset, na_action
        As in `ahazpen`.

    Examples
    --------
    >>> y = pyaft.Surv([1, 1, 2, 2, 3, 4], [1, 1, 1, 0, 1, 0])
    >>> print(f"{17 * pyaft.ahaz(y, [1, 1, 0, 1, 1, 0]).coef()[0]:.6f}")
    4.000000
    """
    rows = Rows(data=data, weights=weights, offset=offset, strata=strata, na_action=na_action, model=Additive.title)
    read = partial(read_study, second=X, rows=rows, matrix_name="X", response_first=True)
    univariate, robust = flag(univariate, "univariate"), flag(robust, "robust")
    if univariate:
        study, schema, asked = read_screen(surv, read)
        sums = lin_ying.univariate(study, robust, term_models(study.schema), asked)
        return AhazFit.of(replace(study, schema=schema), sums, univariate, robust)
    fit = AhazFit.of(study := read(surv), lin_ying.joint(study, robust), univariate, robust)
    for caution in fit.cautions():
        warn(caution)
    return fit


@keywords()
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
    """Some rows of `D`, `d` and `B`, without forming the rest. The result also has `idx`, `nobs` and `nvars`.

    Parameters
    ----------
    idx : list
        The names or positions of the columns whose rows are wanted.
    others
        As in `ahazpen`.
    """
    rows = Rows(data=data, weights=weights, offset=offset, strata=strata, na_action=na_action, model=Additive.title)
    study = read_study(surv, X, rows, "X", response_first=True)
    chosen = _chosen(study, idx)
    D, d, B = additive_sums.partial_sums(*additive_sums.prepared(study), chosen)
    return Fields(idx=chosen, nobs=len(study.outcome), nvars=D.shape[1], D=D, d=d, B=B)


@keywords()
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
    """Each column's association with the hazard, adjusted for some others, as `adj`.

    Parameters
    ----------
    idx : list
        The names or positions of the columns to adjust for. Columns that they explain get NaN.
    method : {"coef", "z", "crit"}
        The coefficient, its z statistic, or the change in β'Dβ − 2β'd.
    others
        As in `ahazpen`.
    """
    rows = Rows(data=data, weights=weights, offset=offset, strata=strata, na_action=na_action, model=Additive.title)
    study = read_study(surv, X, rows, "X", response_first=True)
    chosen = _chosen(study, idx)
    choice(method, "method", ("coef", "z", "crit"))
    values = additive_sums.adjusted(*additive_sums.prepared(study), chosen)[method]
    return Fields(idx=chosen, adj=pd.Series(values, study.schema.names, name=method))


def _chosen(study: Study, idx: Selection | None) -> np.ndarray:
    if idx is None:
        raise TypeError("idx is needed: the names or positions of some columns.")
    return study.schema.select(idx, "idx")
