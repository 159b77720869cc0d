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

from pyaft.results.metrics import (
    brier_score,
    concordance,
    gehan_loss,
    integrated_auc,
    integrated_brier_score,
    time_dependent_auc,
    uno_concordance,
)

__all__ = [
    "brier_score",
    "concordance",
    "gehan_loss",
    "integrated_auc",
    "integrated_brier_score",
    "time_dependent_auc",
    "uno_concordance",
]
