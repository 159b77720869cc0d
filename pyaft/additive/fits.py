"""The results of the penalized additive hazards model, with ahaz's fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.aliases import Predictors, RowValues
from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import warn
from pyaft.additive.estimate import martingale_residuals
from pyaft.additive.model import Additive
from pyaft.data.tables.annotated import widened
from pyaft.data.tables.labels import kept_positions, labels_of
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.fit import PathFit
from pyaft.results.fitted_model import OWN_TYPES, FittedModel
from pyaft.results.tuned import TunedFit
from pyaft.saving.state import saved
from pyaft.tuning.tuned import Tuned


@saved("AdditiveFit")
class AdditiveFit(PathFit):
    """A penalized additive hazards path."""


def _training_rows_only(fitted: FittedModel, newoffset: RowValues | None, type: str) -> None:
    fitted.only(f'type="{type}"')
    if newoffset is not None:
        warn(f'type="{type}" describes the training rows, so it makes no use of newoffset.')


def _residuals(fitted: FittedModel, newx: Predictors | None, newoffset: RowValues | None) -> pd.DataFrame:
    """For the selected columns, or for all those of an estimate."""
    _training_rows_only(fitted, newoffset, "residuals")
    coef = fitted.coef.toarray()[:, 0]
    columns = np.arange(len(coef)) if fitted.lambdas is None else fitted.coef.indices
    values = martingale_residuals(fitted.outcome, fitted.training_matrix(newx), columns, coef[columns])
    table = pd.DataFrame(values, fitted.row_labels(newx), fitted.schema.names[columns])
    return on_rows_of(newx, table, fitted.dropped_rows)


def _cumulative_hazard(fitted: FittedModel, newx: Predictors | None, newoffset: RowValues | None) -> CumulativeHazard:
    _training_rows_only(fitted, newoffset, "cumhaz")
    if newx is not None:
        fitted.training_matrix(newx)
    model, strata = Additive(fitted.outcome), fitted.outcome.surv.strata
    curves = model.cumulative_hazards((fitted.eta(0) + fitted.coef.T @ fitted.center)[model.order])
    time, hazard, jumps = (
        np.concatenate([getattr(curve, part)[1:] for curve in curves.values()]) for part in ("times", "hazard", "jumps")
    )
    codes = np.repeat(list(curves), [len(curve.times) - 1 for curve in curves.values()])
    stratum = None if strata is None else np.array(strata.levels, object)[codes]
    return CumulativeHazard(time, hazard, (jumps > 0).astype(int), stratum, jumps)


OWN_TYPES[Additive] = {"residuals": _residuals, "cumhaz": _cumulative_hazard}


def on_rows_of(newx: Any, table: pd.DataFrame, dropped: Ints) -> Any:
    """A table of the training rows, labelled as `newx` is, with NaN for the dropped rows if it still has them."""
    if newx is None:
        return table
    newx = widened(newx, "newx")
    size, labels = np.shape(newx)[0], labels_of(newx)
    if size > len(table):
        table = table.set_axis(kept_positions(len(table), dropped)).reindex(range(size))
    return table.set_axis(range(size) if labels is None else labels)


@saved("AdditiveTuned")
@dataclass(eq=False, repr=False)
class AdditiveTuned(TunedFit):
    """A tuned additive hazards path.

    Attributes
    ----------
    fit : AdditiveFit
        The path on all the rows.
    tunem : ndarray
        The mean over folds of β'Dβ − 2β'd, or the BIC.
    tunesd, tunelo, tuneup : ndarray or None
        The standard deviation over folds, and `tunem` less and plus it. `lambda_1se` uses it over √folds.
    foldsused : list
        For each repetition, each fold's held-out positions.
    """

    fit: AdditiveFit
    tunesd: Floats | None
    foldsused: list[list[Ints]]

    path_type = AdditiveFit

    @classmethod
    def _own_fields(cls, tuned: Tuned) -> dict[str, Any]:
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

    def _lines(self, x: Floats) -> list[plots.Line]:
        name = self.name if self.tunesd is None else f"{self.name} ± 1 SD over folds"
        return [plots.Line(name, x, self.tunem, self.tunesd)]
