"""glmnet's measures of a Cox fit."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.aliases import (
    Frame,
    Gamma,
    Lambda,
    Predictors,
    Response,
    RowValues,
    Scores,
    Stored,
    Table,
    Ties,
    Vector,
)
from pyaft._utils.arrays import Floats, as_floats, as_table, check_length, choice, flag
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.messages import refuse_rows, warn
from pyaft.cox.fits import CoxFit, CoxTuned
from pyaft.cox.model import deviances
from pyaft.data.reading import case_weights, complete_response
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv, as_surv, coded_like, like_training
from pyaft.data.schema import by_position
from pyaft.data.tables.annotated import is_table, is_wide, widened
from pyaft.data.tables.frames import as_frame, is_frame, without_index_columns
from pyaft.data.tables.keys import as_text, by_name
from pyaft.data.tables.labels import align, is_default
from pyaft.data.tables.wide import WideTable
from pyaft.matrix.storage import as_matrix
from pyaft.models.concordance import pooled_concordance
from pyaft.results.prediction_types import PredictOptions
from pyaft.results.predictor import Predictor


@keywords()
def Cindex(pred: Scores, y: Response, weights: Vector | None = None) -> float | Floats:
    """Harrell's concordance of a prediction, or of each column of several.

    As in glmnet, pairs are compared across strata; `pyaft.metrics.concordance` stays within them.

    Parameters
    ----------
    pred : array-like
        A vector, or rows × models. Higher must mean earlier failure.
    y : Surv or Crisk
        The response of the same rows.
    weights : array-like, optional
        Case weights.

    Returns
    -------
    float or ndarray
        The share of comparable pairs that are ranked rightly, for the prediction or for each of its columns.

    Examples
    --------
    >>> pyaft.Cindex([3, 1, 2, 0], pyaft.Surv([1, 2, 3, 4], [1, 1, 0, 1]))
    0.8
    """
    pred, surv, weights = align({"pred": pred, "y": complete_response(y), "weights": weights}).values()
    return _concordances(pred, surv, case_weights(weights, len(surv)))


@keywords()
def coxnet_deviance(
    pred: Scores | None = None,
    y: Response | None = None,
    x: Predictors | None = None,
    offset: Vector | None = None,
    weights: Vector | None = None,
    std_weights: bool = True,
    beta: Vector | Frame | Stored | None = None,
    cox_ties: Ties = "breslow",
) -> float | Floats:
    """The Cox deviance of `pred`, of ``x @ beta``, or of zero if neither is given.

    Parameters
    ----------
    pred : array-like, optional
        The linear predictors: a vector, or rows × models.
    x : DataFrame or matrix, optional
        The predictors, in place of `pred`.
    offset : array-like, optional
        It is added to the linear predictors.
    std_weights : bool
        As in R, rescale the weights to a mean of 1 first.
    beta : array-like, optional
        With `x`, the coefficients: a vector, or columns × models.
    cox_ties : {"breslow", "efron"}
        The method for tied event times.
    y, weights
        As in `Cindex`.

    Returns
    -------
    float or ndarray
        Twice the log partial likelihood of the saturated model less that of the prediction, or of each of its columns.
    """
    if (x is None) != (beta is None) or (pred is not None and x is not None):
        raise RefusedArgument("Give pred, or both x and beta.")
    given = align({"pred": pred, "x": x, "y": complete_response(y), "weights": weights, "offset": offset})
    pred, x, surv, weights, offset = given.values()
    if x is not None:
        x = without_index_columns(as_frame(x, "x")) if is_frame(x) else widened(x, "x")
        matrix, coef = by_position(x) if isinstance(x, WideTable) else as_matrix(x, "x"), _coefficients(beta, x)
        check_length(coef, matrix.shape[1], "beta", "columns in x")
        matrix = matrix.trained(np.ones(matrix.shape[0]))
        pred = matrix.times(sparse.csc_matrix(coef.reshape(len(coef), -1))).reshape(-1, *coef.shape[1:])
    pred = np.zeros(len(surv)) if pred is None else pred
    weights = case_weights(weights, len(surv))
    offset = np.zeros(len(surv)) if offset is None else as_floats(offset, "offset")
    check_length(offset, len(surv), "offset")
    refuse_rows(~np.isfinite(offset), "offset is missing (NaN) or infinite")
    if flag(std_weights, "std_weights"):
        weights = weights / (weights.mean() or 1)
    ties = choice(cox_ties, "cox_ties", ("breslow", "efron"))
    return _as_given(pred, deviances(Outcome(surv, weights, offset), _columns(pred, len(surv)), ties))


@keywords()
def assess_glmnet(
    object: CoxFit | CoxTuned | Scores,
    newx: Predictors | None = None,
    newy: Response | None = None,
    weights: Vector | None = None,
    family: Literal["cox"] = "cox",
    *,
    s: Lambda | None = None,
    gamma: Gamma | None = None,
    newoffset: RowValues | None = None,
    newstrata: RowValues | None = None,
    exact: bool = False,
    x: Predictors | None = None,
    y: Response | None = None,
    data: Table | None = None,
) -> dict[str, float | Floats]:
    """Score a penalized Cox fit, or its predictions, on test data.

    Parameters
    ----------
    object : CoxFit, CoxTuned or array-like
        A Cox path, its cross-validation, or linear predictors.
    newy : Surv, optional
        The test rows' response. A formula fit finds it in `newx`.
    weights : array-like, optional
        The test rows' case weights.
    family : "cox"
        Any other is refused.
    others
        As in `Predictor.predict`.

    Returns
    -------
    dict
        ``"deviance"`` is the partial likelihood deviance, and ``"C"`` is Harrell's C-index. Each has a value for every
        λ.
    """
    choice(family, "family", ["cox"])
    options = PredictOptions(gamma=gamma, newoffset=newoffset, newstrata=newstrata, x=x, y=y, data=data)
    ties: Ties = "breslow"
    if isinstance(object, Predictor):
        if not isinstance(object, CoxFit | CoxTuned):
            raise TypeError("assess_glmnet scores Cox fits. For the other models, see pyaft.metrics.")
        fit = object.fit if isinstance(object, CoxTuned) else object
        options["exact"] = exact
        pred, ties = object.predict(newx, s, "link", **options), fit.model.options["ties"]
        if newy is None:
            newy = fit.schema.response(newx)
        else:
            newy = like_training(coded_like(as_surv(newy, "newy"), fit.outcome.censored_code, "newy"), fit.outcome.surv)
    elif exact or any(value is not None for value in (newx, s, *options.values())):
        raise RefusedArgument("Predictions are already made, so they take only newy and weights.")
    else:
        pred = object
    leader = "the predictions" if newx is None else "newx"
    rows = newx if is_wide(newx) else pred  # a wide table's are matched by id
    _, surv, weights = align({leader: rows, "newy": as_surv(newy), "weights": weights}).values()
    surv = complete_response(surv).replace(index=None)
    pred, weights = as_table(pred), case_weights(weights, len(surv))
    return {
        "deviance": coxnet_deviance(pred, surv, weights=weights, cox_ties=ties),
        "C": _concordances(pred, surv, weights),
    }


def _concordances(pred: Any, y: Surv, weights: Floats) -> float | Floats:
    return _as_given(pred, [pooled_concordance(column, y, weights) for column in _columns(pred, len(y)).T])


def _coefficients(beta: Any, x: object) -> Floats:
    """`beta` in the order of the columns of `x`, if both have the same names."""
    if is_table(x) and isinstance(beta, pd.Series | pd.DataFrame):
        names = (x if isinstance(x, WideTable) else as_frame(x, "x")).columns
        columns, keys = set(as_text(names)), set() if is_default(beta.index) else set(as_text(beta.index))
        if keys == columns:
            beta = by_name(beta, names, "beta")
        elif keys & columns and len(beta) == len(names):
            warn("beta and x share only some of their names, and were paired by position. Give both the same names.")
    return beta.toarray() if sparse.issparse(beta) else as_table(beta)


def _columns(pred: Any, size: int) -> Floats:
    values = as_floats(pred, "pred")[:, None] if np.ndim(pred) < 2 else as_table(pred)
    check_length(values, size, "pred")
    refuse_rows(~np.isfinite(values).all(axis=1), "pred is missing (NaN) or infinite", "Drop those rows first.")
    return values


def _as_given(pred: Any, scores: Any) -> float | Floats:
    return float(scores[0]) if np.ndim(pred) < 2 else np.asarray(scores)
