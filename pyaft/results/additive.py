"""The results of the penalized additive hazards model, with ahaz's fields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, Ints, distinct
from pyaft.data.matrix import Matrix
from pyaft.data.study import Outcome, Study
from pyaft.models.additive import Additive
from pyaft.path.folds import Folds, fold_numbers
from pyaft.path.problem import Path
from pyaft.path.runs import Fitted
from pyaft.results import plots
from pyaft.results.chosen import Chosen
from pyaft.results.fit import PathFit
from pyaft.results.tables import Printed
from pyaft.results.tuned import Curve, TunedFit, winner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PSEUDOINVERSE_CUTOFF = 1.5e-8  # √ε, as in R's MASS::ginv


@dataclass(eq=False, repr=False)
class CumulativeHazard(Printed):
    """Lin and Ying's cumulative baseline hazard, at X = 0. It is not corrected, so it may fall.

    Attributes
    ----------
    time, cumhaz, event : ndarray
        Each start and stop time, the estimate there, and whether anyone failed then.
    stratum : ndarray or None
        Each entry's stratum.
    """

    time: Floats
    cumhaz: Floats
    event: Ints
    stratum: np.ndarray | None

    @classmethod
    def of(cls, outcome: Outcome, eta: Floats) -> "CumulativeHazard":
        model, strata = Additive(outcome), outcome.surv.strata
        curves = model.cumulative_hazards(eta[model.order])
        time, hazard, jumps = (
            np.concatenate([getattr(curve, part)[1:] for curve in curves.values()])
            for part in ("times", "hazard", "jumps")
        )
        codes = np.repeat(list(curves), [len(curve.times) - 1 for curve in curves.values()])
        return cls(
            time, hazard, (jumps > 0).astype(int), None if strata is None else np.array(strata.levels, object)[codes]
        )

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: values for name, values in vars(self).items() if values is not None})

    def __repr__(self) -> str:
        return f"Cumulative baseline hazard\n{self.to_frame()!r}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw it, one line for each stratum."""
        table = self.to_frame()
        parts = [("", table)] if self.stratum is None else table.groupby("stratum", sort=False)
        lines = [
            plots.Line(str(name), np.append(0, part["time"]), np.append(0, part["cumhaz"])) for name, part in parts
        ]
        return plots.curves(plots.axes(ax, "Time", "Cumulative baseline hazard"), lines, stepped=True)


def martingale_residuals(outcome: Outcome, matrix: Matrix, columns: Ints, coef: Floats) -> Floats:
    """Rows × the given columns, times the rows' weights, as in R."""
    model, out = Additive(outcome), np.zeros((len(outcome), len(columns)))
    values = matrix.read(model.order, columns)
    values -= values.mean(axis=1, keepdims=True)
    out[model.order] = (model.weights * model.residuals(values, coef @ values)).T
    return out


class AdditiveFit(PathFit):
    """A penalized additive hazards path."""

    own_types = ("residuals", "cumhaz")

    def predict_own(self, type: str, chosen: Chosen, newx: Any, newoffset: Any) -> Any:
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


def held_out_criterion(study: Study, held: Ints, path: Path) -> Floats:
    outcome = study.outcome[held]
    if not outcome.weights.any():
        return np.zeros(len(path.lambdas))
    return Additive(outcome).criterion(study.matrix.times(path.coef, held, path.center))


def information_criterion(result: Fitted, factor: Callable[[float], float]) -> Floats:
    """κ (β'Dβ − 2β'd) + df × factor(W), with κ = d'B⁻d / d'D⁻d over the columns that were ever selected."""
    problem, path = result.problem, result.path
    model = Additive(problem.study.outcome)
    used, kappa = distinct(path.beta.indices), 1.0
    if len(used):
        columns = (problem.study.matrix.read(model.order, used) - path.center[used, None]) / path.scale[used, None]
        d, terms = columns @ model.target, model.event_terms(columns)
        by_b, by_d = (
            d @ np.linalg.pinv(m, PSEUDOINVERSE_CUTOFF, hermitian=True) @ d
            for m in (terms @ terms.T, columns @ model.curved(columns).T)
        )
        kappa = by_b / by_d if by_d > 0 else 1.0
    return kappa * 2 * model.total_weight * path.loss + np.diff(path.beta.indptr) * factor(model.total_weight)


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

    @classmethod
    def of(cls, results: Sequence[Fitted], repetitions: list[Folds]) -> "AdditiveTuned":
        curves = []
        for result in results:
            error = np.std(result.scores, axis=0, ddof=1) / np.sqrt(len(repetitions[0]))
            curves.append(
                Curve(result.problem.alpha, result.path.lambdas, np.mean(result.scores, axis=0)[None], error[None])
            )
        best = results[winner(curves)]
        positions = [[best.problem.study.kept[fold] for fold in folds] for folds in repetitions]
        foldid, spread = fold_numbers(repetitions[0]), np.std(best.scores, axis=0, ddof=1)
        return cls(AdditiveFit.of(best), curves, "Held-out loss", foldid, best.folds_converged, spread, positions)

    @classmethod
    def by_bic(cls, results: Sequence[Fitted], factor: Callable[[float], float]) -> "AdditiveTuned":
        scores = [information_criterion(result, factor)[None] for result in results]
        curves = [
            Curve(r.problem.alpha, r.path.lambdas, score, np.full_like(score, np.nan))
            for r, score in zip(results, scores)
        ]
        return cls(AdditiveFit.of(results[winner(curves)]), curves, "BIC", None, None, None, [])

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
        return [plots.Line(self.name + " ± 1 SD over folds" * (self.tunesd is not None), x, self.tunem, self.tunesd)]
