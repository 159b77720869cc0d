"""The results of the accelerated failure time models, with penAFT's fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats, Ints
from pyaft.data.study import Study
from pyaft.models.accelerated import log_times
from pyaft.models.gehan import gehan_losses
from pyaft.path.folds import Folds, fold_numbers
from pyaft.path.problem import Path
from pyaft.path.runs import Fitted
from pyaft.results import plots
from pyaft.results.fit import PathFit
from pyaft.results.tuned import Curve, TunedFit, winner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALLEST_FOLD = 4  # rows, below which the loss within a fold says nothing


class AFTFit(PathFit):
    """A Gehan or weighted least squares path. As in R, `beta` is on the standardized scale, by `X_mean` and `X_sd`."""

    @property
    def beta(self) -> sparse.csc_matrix:
        return self.path.beta

    @property
    def X_mean(self) -> Floats:
        return self.path.center

    @property
    def X_sd(self) -> Floats:
        return self.path.scale


def held_out_residuals(study: Study, held: Ints, path: Path) -> Floats:
    outcome = study.outcome[held]
    return (log_times(outcome) - outcome.offset)[:, None] - study.matrix.times(path.coef, held, path.center)


@dataclass(eq=False, repr=False)
class AFTTuned(TunedFit):
    """A cross-validated Gehan or weighted least squares path.

    Attributes
    ----------
    full_fit : AFTFit
    cv_err_linPred : ndarray
        The Gehan loss of the pooled out-of-fold residuals. It picks `lambda_min`.
    cv_err_obj : ndarray
        Folds × λ, the loss within each fold. It picks `lambda_1se`, which is never below `lambda_min`.
    cv_index : list of ndarray
        Each fold's held-out positions.
    """

    cv_err_obj: Floats
    cv_index: list[Ints]
    within: Curve

    @classmethod
    def of(cls, results: Sequence[Fitted], folds: Folds) -> "AFTTuned":
        study = results[0].problem.study
        status, rows = study.outcome.surv.status, np.concatenate(folds)
        curves = []
        for result in results:
            pooled = gehan_losses(np.concatenate(result.scores), status[rows])[None]
            curves.append(Curve(result.problem.alpha, result.path.lambdas, pooled, np.full_like(pooled, np.nan)))
        best = results[winner(curves)]
        losses = by_fold = np.array([gehan_losses(part, status[fold]) for part, fold in zip(best.scores, folds)])
        if len(rows) < SMALLEST_FOLD * len(folds):  # leave-one-out: merge the folds into five, balanced on events
            order, residuals = np.argsort(status[rows], kind="stable"), np.concatenate(best.scores)
            losses = np.array(
                [gehan_losses(residuals[order[k::5]], status[rows][order[k::5]]) for k in range(min(5, len(rows)))]
            )
        error = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        within = Curve(best.problem.alpha, best.path.lambdas, losses.mean(axis=0)[None], error[None])
        positions = [study.kept[fold] for fold in folds]
        name = "Linear predictor score"
        return cls(AFTFit.of(best), curves, name, fold_numbers(folds), best.folds_converged, by_fold, positions, within)

    @property
    def full_fit(self) -> PathFit:
        return self.fit

    @property
    def cv_err_linPred(self) -> Floats:
        return self.curve.mean[0]

    @property
    def index(self) -> dict[str, int]:
        best = self.curve.best()[1]
        return {"min": best, "1se": min(best, self.within.best(within_error=True)[1])}

    def lines(self, x: Floats) -> list[plots.Line]:
        return [plots.Line(self.name, x, self.cv_err_linPred)]

    def draw_more(self, ax: "Axes", x: Floats, error_bars: bool) -> tuple[list[Any], list[str]]:
        line = plots.Line(
            "Gehan loss within folds", x, self.within.mean[0], self.within.error[0] if error_bars else None
        )
        right = ax.twinx()
        right.set_ylabel(line.name, color=plots.VERMILION)
        ax.yaxis.label.set_color(plots.BLUE)
        return plots.scores(right, [line], first_colour=1)
