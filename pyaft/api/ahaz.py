"""R's ahaz without a penalty: the joint and univariate fits, and their pieces."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.api import common
from pyaft.api.common import Arguments, Fields
from pyaft.data.arrays import choice, flag
from pyaft.data.design import Design
from pyaft.data.reading import read_study
from pyaft.data.study import Study
from pyaft.models import additive_sums
from pyaft.models.additive import Additive
from pyaft.results.additive import martingale_residuals
from pyaft.results.ahaz import AhazFit, solve_scaled
from pyaft.results.arguments import keywords


def prepared(study: Study) -> tuple[Additive, Design]:
    model = Additive(study.outcome)
    with study.naming_bad_values():
        return model, Design(study.matrix, model.order, model.weights, standardize=False)


@keywords()
def ahaz(
    surv: Any,
    X: Any = None,
    weights: Any = None,
    univariate: bool = False,
    robust: bool = False,
    *,
    data: Any = None,
    strata: Any = None,
    offset: Any = None,
    na_action: str | None = None,
) -> AhazFit:
    """Fit the additive hazards model without a penalty, by solving Dβ = d.

    Parameters
    ----------
    univariate : bool
        Fit each column on its own.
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
    study = read_study(surv, X, common.rows(Arguments(**locals())), "X", response_first=True)
    model, design = prepared(study)
    univariate, robust = flag(univariate, "univariate"), flag(robust, "robust")
    eta = residuals = None
    if univariate:
        D, d, B = additive_sums.marginal_sums(model, design, robust)
    else:
        columns = additive_sums.all_columns(design)
        D, d = columns @ model.curved(columns).T, columns @ model.target
        if (k := additive_sums.first_collinear(model, columns, D)) is not None:
            raise ValueError(
                f"Column {study.schema.names[k]!r} is collinear with earlier columns, or constant within every risk "
                "set, so its coefficient cannot be estimated. Drop it, or use ahazpen."
            )
        D = (D + D.T) / 2
        coef = solve_scaled(D, d)
        eta = study.matrix.times(sparse.csc_matrix(coef[:, None]))[:, 0]
        residuals = martingale_residuals(study.outcome, study.matrix, np.arange(len(d)), coef)
        terms = residuals.T if robust else model.event_terms(columns)
        B = terms @ terms.T
    return AhazFit(
        D,
        d,
        B,
        univariate,
        robust,
        study.schema,
        study.outcome,
        design.center,
        study.dropped,
        eta,
        residuals,
        study.matrix,
        study.index,
    )


@keywords()
def ahaz_partial(
    surv: Any,
    X: Any = None,
    weights: Any = None,
    idx: Any = None,
    *,
    data: Any = None,
    strata: Any = None,
    offset: Any = None,
    na_action: str | None = None,
) -> Fields:
    """The rows `idx` of `D`, `d` and `B`, without forming the rest. The result also has `idx`, `nobs` and `nvars`."""
    study = read_study(surv, X, common.rows(Arguments(**locals())), "X", response_first=True)
    chosen = _chosen(study, idx)
    D, d, B = additive_sums.partial_sums(*prepared(study), chosen)
    return Fields(idx=chosen, nobs=len(study.outcome), nvars=D.shape[1], D=D, d=d, B=B)


@keywords()
def ahaz_adjust(
    surv: Any,
    X: Any = None,
    weights: Any = None,
    idx: Any = None,
    method: str = "coef",
    *,
    data: Any = None,
    strata: Any = None,
    offset: Any = None,
    na_action: str | None = None,
) -> Fields:
    """Each column's association with the hazard, adjusted for the columns `idx`, as `adj`.

    `method` is ``"coef"``, ``"z"``, or ``"crit"`` (the change in β'Dβ − 2β'd). Columns that `idx` explains get NaN.
    """
    study = read_study(surv, X, common.rows(Arguments(**locals())), "X", response_first=True)
    chosen, method = _chosen(study, idx), choice(method, "method", ("coef", "z", "crit"))
    values = additive_sums.adjusted(*prepared(study), chosen)[method]
    return Fields(idx=chosen, adj=pd.Series(values, study.schema.names, name=method))


def _chosen(study: Study, idx: Any) -> np.ndarray:
    if idx is None:
        raise TypeError("idx is needed: the names or positions of some columns.")
    return study.schema.select(idx, "idx")
