"""The results of the penalized additive hazards model, with ahaz's fields."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaft.data.aliases import Predictors, RowValues
from pyaft.data.arrays import Floats, Ints
from pyaft.data.keywords import keywords
from pyaft.data.study import Outcome
from pyaft.models.additive import Additive
from pyaft.models.lin_ying import martingale_residuals
from pyaft.results import plots
from pyaft.results.chosen import Chosen
from pyaft.results.fit import PathFit
from pyaft.results.tables import Printed
from pyaft.results.tuned import TunedFit
from pyaft.tuning.tuned import Tuned

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class CumulativeHazard(Printed):
    """Lin and Ying's cumulative baseline hazard, at X = 0. It is not corrected, so it may fall.

    Attributes
    ----------
    time, cumhaz, event : ndarray
        Each start and stop time, the estimate there, and whether anyone failed then.
    stratum : ndarray or None
        Each entry's stratum.
    jump : ndarray
        The part of each rise that failures at that time made. The rest built up evenly since the time before.
    """

    time: Floats
    cumhaz: Floats
    event: Ints
    stratum: np.ndarray | None
    jump: Floats | None = None  # None if saved before these were kept

    @classmethod
    def of(cls, outcome: Outcome, eta: Floats) -> "CumulativeHazard":
        model, strata = Additive(outcome), outcome.surv.strata
        curves = model.cumulative_hazards(eta[model.order])
        time, hazard, jumps = (
            np.concatenate([getattr(curve, part)[1:] for curve in curves.values()])
            for part in ("times", "hazard", "jumps")
        )
        codes = np.repeat(list(curves), [len(curve.times) - 1 for curve in curves.values()])
        stratum = None if strata is None else np.array(strata.levels, object)[codes]
        return cls(time, hazard, (jumps > 0).astype(int), stratum, jumps)

    def to_frame(self) -> pd.DataFrame:
        table = pd.DataFrame({"time": self.time, "cumhaz": self.cumhaz, "event": self.event})
        return table if self.stratum is None else table.assign(stratum=self.stratum)

    def __repr__(self) -> str:
        return f"Cumulative baseline hazard\n{self.to_frame()!r}"

    @keywords(aliases=plots.LABEL_ALIASES)
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw it, one line for each stratum. It jumps at failures, and drifts in a straight line between them."""
        table = self.to_frame().assign(before=self.cumhaz - (0 if self.jump is None else self.jump))
        lines = []
        for name, part in [("", table)] if self.stratum is None else table.groupby("stratum", sort=False):
            times, heights = np.repeat(part["time"].to_numpy(), 2), part[["before", "cumhaz"]].to_numpy().ravel()
            lines.append(plots.Line(str(name), np.append(0, times), np.append(0, heights)))
        ax = plots.axes(ax, "Time", "Cumulative baseline hazard", labels=plots.Labels(title, xlab, ylab))
        return plots.curves(ax, lines)


class AdditiveFit(PathFit):
    """A penalized additive hazards path."""

    own_types = ("residuals", "cumhaz")

    def predict_own(self, type: str, chosen: Chosen, newx: Predictors | None, newoffset: RowValues | None) -> Any:
        coef = chosen.only(f'type="{type}"').coef
        if newoffset is not None:
            raise ValueError(f'type="{type}" describes the training rows, so it takes no newoffset.')
        matrix = self.training_matrix(newx) if newx is not None or type == "residuals" else None
        if type == "cumhaz":
            return CumulativeHazard.of(self.outcome, chosen.training_predictor() + coef.T @ self.path.center)
        assert matrix is not None
        residuals = martingale_residuals(self.outcome, matrix, coef.indices, coef.data)
        table = pd.DataFrame(residuals, columns=self.schema.names[coef.indices])
        return on_rows_of(newx, table, self.dropped_rows)


def on_rows_of(newx: Any, table: pd.DataFrame, dropped: Ints) -> Any:
    """A table of the training rows, with NaN for those that were dropped if `newx` still has them."""
    if newx is not None and newx.shape[0] > len(table):
        table = table.set_axis(np.delete(np.arange(newx.shape[0]), dropped)).reindex(range(newx.shape[0]))
    return table.set_axis(newx.index) if isinstance(newx, pd.DataFrame) else table


@dataclass(eq=False, repr=False)
class AdditiveTuned(TunedFit):
    """A tuned additive hazards path.

    Attributes
    ----------
    fit : AdditiveFit
    tunem : ndarray
        The mean over folds of β'Dβ − 2β'd, or the BIC.
    tunesd, tunelo, tuneup : ndarray or None
        The standard deviation over folds, and `tunem` less and plus it. `lambda_1se` uses it over √folds.
    foldsused : list
        For each repetition, each fold's held-out positions.
    """

    tunesd: Floats | None
    foldsused: list[list[Ints]]

    path_type = AdditiveFit

    @classmethod
    def own_fields(cls, tuned: Tuned) -> dict[str, Any]:
        best = tuned.best
        return {
            "tunesd": np.std([score.values[0] for score in best.scores], axis=0, ddof=1) if best.scores else None,
            "foldsused": [[best.fitted.study.kept[fold] for fold in folds] for folds in tuned.repetitions],
        }

    @property
    def tunem(self) -> Floats:
        return self.curve.mean[0]

    @property
    def tunelo(self) -> Floats | None:
        return None if self.tunesd is None else self.tunem - self.tunesd

    @property
    def tuneup(self) -> Floats | None:
        return None if self.tunesd is None else self.tunem + self.tunesd

    def lines(self, x: Floats) -> list[plots.Line]:
        name = self.name if self.tunesd is None else f"{self.name} ± 1 SD over folds"
        return [plots.Line(name, x, self.tunem, self.tunesd)]
