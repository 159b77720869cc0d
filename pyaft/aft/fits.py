"""The results of the accelerated failure time models, with penAFT's fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pyaft import plots
from pyaft._utils.aliases import Gamma, Lambda, ShortRule
from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.lazy import alias
from pyaft.aft.accelerated import log_times
from pyaft.aft.scoring import losses_within_folds
from pyaft.results.chosen import Chosen
from pyaft.results.fit import PathFit
from pyaft.results.training_data import GivenAgain
from pyaft.results.tuned import TunedFit
from pyaft.saving.state import saved
from pyaft.tuning.curve import Curve
from pyaft.tuning.scorers import stacked
from pyaft.tuning.tuned import Tuned


@saved("AFTFit")
class AFTFit(PathFit):
    """A Gehan or weighted least squares path. As in R, `beta` is on the standardized scale, by `X_mean` and `X_sd`."""

    beta = alias[sparse.csc_matrix]("path.beta")
    X_mean = alias[Floats]("path.center")
    X_sd = alias[Floats]("path.scale")


@saved("AFTTuned")
@dataclass(eq=False, repr=False)
class AFTTuned(TunedFit):
    """A cross-validated Gehan or weighted least squares path.

    Its curves and medians come from the out-of-fold residuals, as the training ones are too small.

    Attributes
    ----------
    full_fit : AFTFit
        The path on all the rows.
    cv_err_linPred : ndarray
        The Gehan loss of the pooled out-of-fold residuals. It picks `lambda_min`.
    cv_err_obj : ndarray
        Folds × λ, the loss within each fold. It picks `lambda_1se`, which is never below `lambda_min`.
    cv_index : list of ndarray
        Each fold's held-out positions.
    """

    fit: AFTFit
    cv_err_obj: Floats
    cv_index: list[Ints]
    within: Curve
    held_out: Floats | None = None

    path_type = AFTFit

    full_fit = alias[AFTFit]("fit")

    @classmethod
    def _own_fields(cls, tuned: Tuned) -> dict[str, Any]:
        best, (folds,) = tuned.best, tuned.repetitions
        study = best.fitted.study
        losses = losses_within_folds(study, folds, best.scores)
        error = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        residuals = stacked(best.scores)[0, np.argsort(np.concatenate(folds))]
        return {
            "held_out": (log_times(study.outcome) - study.outcome.offset)[:, None] - residuals,
            "cv_err_obj": np.array([score.values[0] for score in best.scores]),
            "cv_index": [study.kept[fold] for fold in folds],
            "within": Curve(best.curve.alpha, best.curve.lambdas, losses.mean(axis=0)[None], error[None]),
        }

    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None, refit: GivenAgain | None = None) -> Chosen:
        chosen = super().choose(s, gamma, refit)
        if self.held_out is None:  # saved before these were kept
            return chosen
        return replace(chosen, held_out=self.held_out @ self.fit.path.interpolation(chosen.lambdas))

    @property
    def cv_err_linPred(self) -> Floats:
        return self.curve.mean[0]

    @property
    def index(self) -> dict[ShortRule, int]:
        best = self.curve.best()[1]
        return {"min": best, "1se": min(best, self.within.best(within_error=True)[1])}

    @property
    def _score_label(self) -> str:
        return "Held-out Gehan loss"

    def _lines(self, x: Floats) -> list[plots.Line]:
        """Both are the same loss, so they share an axis. Two scales would draw a crossing that is not there."""
        within = plots.Line("Gehan loss within folds", x, self.within.mean[0], self.within.error[0])
        return [plots.Line(self.name, x, self.cv_err_linPred), within]

    def _marked_score(self, rule: ShortRule) -> float:
        return float((self.curve if rule == "min" else self.within).mean[0, self.index[rule]])
