"""Scores for predictions on held-out data.

In all of them, a higher `risk` means earlier failure, `y` is the `Surv` of the same rows, and `train` is the `Surv`
whose censoring distribution gives the inverse probability weights (by default `y` itself).

With a `Crisk`, a row that failed of another cause is known never to fail of this one. So it is compared with every
event, and is a control at every time. The Brier score then takes cumulative incidences.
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
