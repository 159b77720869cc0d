"""Scores for predictions on held-out data.

With a `Crisk`, a row that failed of another cause is known never to fail of this one. So it is compared with every
event, and is a control at every time. The Brier score then takes cumulative incidences.

Other Parameters
----------------
risk : array-like
    Each row's score, in which higher means earlier failure. The AUCs also take rows × times.
survival : array-like
    The predicted chances of survival, rows × times. With a `Crisk`, the cumulative incidences.
y : Surv or Crisk
    The response of the same rows.
times : array-like
    The times to score, which must lie within the follow-up of `y`.
train : Surv or Crisk, optional
    The response whose censoring curve gives the inverse probability weights: by default `y` itself.
weights : array-like, optional
    Case weights. A pair weighs the product of its two.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Numbers, Response, Scores, Vector
from pyaft._utils.arrays import Floats, as_floats, as_table, as_times, check_length, number
from pyaft._utils.messages import listing, refuse_rows, warn
from pyaft.aft.gehan import gehan_losses
from pyaft.data.reading import case_weights, complete_response
from pyaft.data.response.surv import Surv, coded_like, refuse_competing
from pyaft.data.response.ties import tie
from pyaft.data.tables.labels import align, is_default
from pyaft.models.concordance import dense_ranks, pairs, share_concordant
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.nonparametric.aalen_johansen import incidence_at

ROUNDING = 1e-9  # of a probability
LOPSIDED = 10  # times as much movement the wrong way as the right, which a separate model for each time does not give

__all__ = [
    "brier_score",
    "concordance",
    "gehan_loss",
    "integrated_auc",
    "integrated_brier_score",
    "time_dependent_auc",
    "uno_concordance",
]


def concordance(risk: Vector, y: Response, weights: Vector | None = None) -> float:
    """Harrell's concordance. Tied risks count half, and two events at one time are not compared.

    If `y` has strata, only pairs within a stratum count.

    Returns
    -------
    float
        The C-index: the share of comparable pairs in which the row that failed first has the higher risk.

    Examples
    --------
    >>> pyaft.metrics.concordance([3, 1, 2, 0], pyaft.Surv([1, 2, 3, 4], [1, 1, 0, 1]))
    0.8
    """
    risk, surv, weights = align({"risk": risk, "y": complete_response(y), "weights": weights}).values()
    return share_concordant(*pairs(_vector(risk, surv, "risk"), surv, case_weights(weights, len(surv))))


def uno_concordance(risk: Vector, y: Response, train: Response | None = None, tau: float | None = None) -> float:
    """Uno's concordance, which weighs each event by 1 / G(t)², G being the censoring curve.

    Parameters
    ----------
    tau : float, optional
        Only events before this time count.

    Returns
    -------
    float
        The C-index that would be seen without censoring.
    """
    limit = np.inf if tau is None else number(tau, "tau", 0, ends="(]")
    risk, y, train, limits = _read(risk, "risk", y, train, np.array([limit]))
    counted = (y.time < limits[0]) & (y.time <= y.time[y.status == 1].max(initial=0))
    weights = _inverse_censoring(y, train, counted, "Set tau to a time within the follow-up.")
    risk, plain = _vector(risk, y, "risk"), Surv.unchecked(y.time, y.status, strata=y.strata)
    counts = pairs(risk, plain, np.ones(len(y)), weights**2)
    if y.competing is not None:  # such a row is also compared with the events after it, and has its own weight there
        other = y.competing == 1
        later = plain.replace(start=np.where(other, y.time, -1), time=np.where(other, 2 * y.time.max() + 1, y.time))
        counts += pairs(risk, later, weights * other, weights)
    return share_concordant(*counts)


def time_dependent_auc(risk: Scores, y: Response, times: Numbers, train: Response | None = None) -> Floats:
    """Uno's cumulative/dynamic AUC at each time: those who failed by then, against those who had not.

    Returns
    -------
    ndarray
        The AUC at each of the `times`.
    """
    return _auc(*_read(risk, "risk", y, train, as_times(times)))


def _auc(risk: Any, y: Surv, train: Surv, times: Floats) -> Floats:
    _check_follow_up(times, y)
    weights = _inverse_censoring(y, train, y.time <= times.max())
    refuse_rows(times < y.time[y.status == 1].min(initial=np.inf), "times is before the first event", unit="position")
    by_time = _matrix(risk, y, times, "risk").T if np.ndim(risk) == 2 else None
    ranks, out = None if by_time is not None else dense_ranks(_vector(risk, y, "risk")), np.empty(len(times))
    for k, time in enumerate(times):
        rank = ranks if by_time is None else dense_ranks(by_time[k])
        assert rank is not None
        failed, is_control = weights * (y.time <= time), y.time > time
        cases, controls = np.bincount(rank, failed * y.status), np.bincount(rank, is_control).astype(float)
        if y.competing is not None:
            controls = controls / _censoring_at(train, times[[k]]) + np.bincount(rank, failed * y.competing)
        out[k] = cases @ (np.cumsum(controls) - controls / 2) / (cases.sum() * controls.sum())
    return out


def integrated_auc(risk: Scores, y: Response, times: Numbers, train: Response | None = None) -> float:
    """The mean of `time_dependent_auc`, weighted by the fall in the Kaplan–Meier curve of `y` up to each time.

    Returns
    -------
    float
        The mean AUC, for which ½ is no better than chance.
    """
    risk, y, train, times = _read(risk, "risk", y, train, _increasing(times, 1))
    auc = _auc(risk, y, train, times)
    return float(np.average(auc, weights=np.diff(incidence_at(y, np.ones(len(y)), times), prepend=0)))


def brier_score(survival: Scores, y: Response, times: Numbers, train: Response | None = None) -> Floats:
    """The Brier score at each time: the mean squared error of the predicted chances.

    Returns
    -------
    ndarray
        The score at each of the `times`. Lower is better.
    """
    survival, y, train, times = _read(survival, "survival", y, train, as_times(times))
    _check_follow_up(times, y)
    survival = _matrix(survival, y, times, "survival")
    refuse_rows(((survival < 0) | (survival > 1)).any(axis=1), "survival is not a probability")
    weights, uncensored = _inverse_censoring(y, train, y.time <= times.max()), _censoring_at(train, times)
    failed = y.time[:, None] <= times
    chance = 1 - survival if y.competing is None else survival
    _check_direction(chance[:, np.argsort(times)], y)
    errors = np.where(failed, weights[:, None] * (y.status[:, None] - chance) ** 2, chance**2 / uncensored)
    return np.mean(errors, axis=0)


def _check_direction(chance: Floats, y: Surv) -> None:
    """The `chance` of having failed cannot fall with time. At a single time, nothing tells it from its complement."""
    steps = np.diff(chance)
    if -steps[steps < -ROUNDING].sum() <= LOPSIDED * steps[steps > 0].sum():
        return
    if y.competing is not None:
        raise ValueError('With a Crisk response, pass cumulative incidences, as from type="incidence". These fall.')
    warn(
        "The predictions rise with time, which survival cannot do, and were scored as survival all the same. If they "
        "are risks of failing, pass 1 less them. Otherwise, check that their columns are in the order of times."
    )


def integrated_brier_score(survival: Scores, y: Response, times: Numbers, train: Response | None = None) -> float:
    """The mean of `brier_score` from the first time to the last, by the trapezoid rule.

    Returns
    -------
    float
        The mean score. Lower is better.
    """
    times = _increasing(times, 2)
    scores = brier_score(survival, y, times, train)
    return float(np.diff(times) @ (scores[1:] + scores[:-1]) / 2 / (times[-1] - times[0]))


def gehan_loss(link: Vector, y: Response, weights: Vector | None = None) -> float:
    """The Gehan loss of the residuals, log time − `link`. If `y` has strata, only pairs within a stratum count.

    Parameters
    ----------
    link : array-like
        An AFT model's linear predictor.

    Returns
    -------
    float
        The loss that `penAFT` minimizes, without its penalty. Lower is better.
    """
    link, surv, weights = align({"link": link, "y": _right_censored(y), "weights": weights}).values()
    refuse_competing(surv, "The Gehan loss")
    refuse_rows(surv.time <= 0, "time is not positive", "The loss takes its logarithm.")
    counts = case_weights(weights, len(surv))
    if not counts.any():
        raise ValueError("No row has a positive weight.")
    return float(gehan_losses((np.log(surv.time) - _vector(link, surv, "link"))[:, None], surv, counts)[0])


def _right_censored(y: Any, name: str = "y") -> Surv:
    y = complete_response(y, name)
    if y.start is not None:
        raise ValueError("This score is defined for right-censored data, not start-stop data. Use concordance().")
    return y


def _read(scores: object, name: str, y: object, train: object, times: Floats) -> tuple[Any, Surv, Surv, Floats]:
    """The scores, `y` in their order, `train` and `times`, all with the same event codes and the same ties."""
    scores, tested = align({name: scores, "y": _right_censored(y)}).values()
    trained = tested if train is None else _right_censored(train, "train")
    if (tested.competing is None) != (trained.competing is None):
        raise ValueError("y and train must both be a Crisk, or neither: a competing event is not a censoring.")
    tested = coded_like(tested, trained.censored_code, "y", "train")
    trained = coded_like(trained, tested.censored_code, "train", "y")
    test_times, train_times, times = tie(tested.time, trained.time, times)
    return scores, tested.replace(time=test_times), trained.replace(time=train_times), times


def _vector(values: Any, y: Surv, name: str) -> Floats:
    values = as_floats(values, name)
    check_length(values, len(y), name)
    refuse_rows(~np.isfinite(values), f"{name} is missing (NaN) or infinite", "Drop those rows first.")
    return values


def _matrix(values: Any, y: Surv, times: Floats, name: str) -> Floats:
    values = as_table(_at_times(values, times, name))
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != (len(y), len(times)):
        raise ValueError(f"{name} must be rows × times, {len(y)} × {len(times)}; got shape {values.shape}.")
    refuse_rows(np.isnan(values).any(axis=1), f"{name} is missing (NaN)", "Drop those rows first.")
    return values


def _at_times(values: Any, times: Floats, name: str) -> Any:
    """A table whose columns are labelled by time, as predictions are, in the order of `times`."""
    if not isinstance(values, pd.DataFrame) or values.shape[1] != len(times):
        return values
    if values.columns.dtype.kind not in "fiu" or is_default(values.columns):
        return values
    same = np.isclose(times[:, None], values.columns.to_numpy(float), rtol=1e-6, atol=0)
    if same.diagonal().all():
        return values
    if same.any(axis=1).all():
        return values.iloc[:, same.argmax(axis=1)]
    warn(f"The columns of {name} are for the times {listing(values.columns)}, but were scored at {listing(times)}.")
    return values


def _increasing(times: Any, least: int) -> Floats:
    times = as_times(times)
    if len(times) < least or (np.diff(times) <= 0).any():
        raise ValueError(f"An integral needs at least {least} times, in increasing order.")
    return times


def _check_follow_up(times: Floats, y: Surv) -> None:
    last = y.time.max()
    if (times >= last).any():
        raise ValueError(f"times {listing(times[times >= last])} are beyond the follow-up: all must be below {last:g}.")


def _censoring_at(train: Surv, times: Floats, advice: str = "Use earlier times.") -> Floats:
    uncensored = KaplanMeier.fit(train.time, train.any_event, of_censoring=True).at(times)
    if not uncensored.all():
        raise ValueError(
            f"Time {times[uncensored == 0].min():g} is beyond the follow-up of the data that give the censoring "
            f"weights, which ends at {train.time.max():g}. {advice}"
        )
    return uncensored


def _inverse_censoring(y: Surv, train: Surv, counted: np.ndarray, advice: str = "Use earlier times.") -> Floats:
    """1 / G(t) at each counted event of any cause, and 0 elsewhere."""
    weights, counted = np.zeros(len(y)), counted & (y.any_event == 1)
    weights[counted] = 1 / _censoring_at(train, y.time[counted], advice)
    return weights
