"""The unpenalized additive hazards fit, with its inference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.aliases import ColumnValues, Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Floats
from pyaft._utils.keywords import keywords
from pyaft._utils.lazy import alias
from pyaft._utils.messages import plural
from pyaft.additive.estimate import LinYing, from_marginal_sums, sandwich_root, solve_scaled
from pyaft.data.tables.keys import per_column
from pyaft.models import ModelSpec
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.inference import Report, report
from pyaft.results.base import NEW_ROWS
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.estimate import NO_LAMBDA, Estimate
from pyaft.results.fitted_model import OF_THE_MODEL, warn_of_unused
from pyaft.results.prediction_types import NumericType
from pyaft.saving.state import Parts, Saved, migration, saved

SINGULAR = 1e-12  # of B's largest eigenvalue: a direction that the Wald test does not count


class NewRowOptions(TypedDict, total=False):
    times: Numbers | None
    newoffset: RowValues | None
    newstrata: RowValues | None


@saved("AhazFit")
@dataclass(eq=False, repr=False)
class AhazFit(Estimate, Saved):
    """Lin and Ying's estimate, the solution of Dβ = d. Its coefficients are hazard differences.

    Attributes
    ----------
    D, d, B : ndarray
        The unscaled sums, as in R. The variance is D⁻¹BD⁻¹. With `univariate`, D and B hold only their diagonals, net
        of the other columns in each term's model, and a constant column has a coefficient of 0. Unless the rows
        outnumber the columns, a joint fit has these sums alone, and no coefficients.
    """

    solution: LinYing

    D = alias[Floats]("solution.D")
    d = alias[Floats]("solution.d")
    B = alias[Floats]("solution.B")

    @property
    def _has_only_sums(self) -> bool:
        return not self.univariate and self.solution.eta is None

    def _solved(self) -> LinYing:
        if self._has_only_sums:
            raise ValueError(
                f"With {plural(self.nvars, 'column')} and too few rows, D is singular, so the fit has only D, d and B. "
                "For coefficients, use ahazpen, or univariate=True."
            )
        return self.solution

    def _statistics(self) -> dict[str, tuple[float, int]]:
        """Wald's is d'B⁻¹d."""
        kept = ~np.isnan(self._joint().coef)
        B, d = self.B[np.ix_(kept, kept)], self.d[kept]
        unit = 1 / np.sqrt(np.where(np.diag(B) > 0, np.diag(B), np.inf))
        solution, _, rank, _ = np.linalg.lstsq(unit[:, None] * B * unit, unit * d, rcond=SINGULAR)
        return {"wald": (float(unit * d @ solution), int(rank))}

    def _cautions(self) -> list[tuple[str, type[Warning]]]:
        return [] if self._has_only_sums else super()._cautions()

    def _doubts(self) -> list[str]:
        if self.univariate or self.nvars <= self.nevent:
            return super()._doubts()
        return [
            f"With {self.nvars} columns but only {plural(self.nevent, 'event')}, the standard errors and p-values "
            "cannot be trusted. Use tune_ahazpen, or univariate=True."
        ]

    def _overview(self) -> Report:
        if not self._has_only_sums:
            return super()._overview()
        caption = f"Additive hazards: D, d and B of {plural(self.nvars, 'variable')} on {plural(self.nobs, 'row')}"
        return report(pd.DataFrame({"d": self.d}, self.schema.names), caption)

    def residuals(self) -> pd.DataFrame:
        """Each row's martingale integral of x − x̄(t), times its weight.

        Returns
        -------
        DataFrame
            Rows × columns, for the rows that were used. Their cross-product is the robust B.
        """
        return pd.DataFrame(self.solution.residuals, self.choose().row_labels(), self.schema.names)

    @overload  # type: ignore[override]
    def predict(
        self,
        newx: Predictors | None = None,
        type: NumericType | None = None,
        beta: ColumnValues | None = None,
        **options: Unpack[NewRowOptions],
    ) -> Predictions: ...

    @overload
    def predict(
        self, newx: Predictors | None = None, *, type: Literal["cumhaz"], beta: ColumnValues | None = None
    ) -> CumulativeHazard: ...

    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def predict(
        self,
        newx: Predictors | None = None,
        type: NumericType | Literal["cumhaz"] | None = None,
        beta: ColumnValues | None = None,
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
    ) -> Predictions | CumulativeHazard:
        """Predict for new rows. The residuals and the baseline hazard belong to the training data.

        Parameters
        ----------
        type : str, optional
            Any type of a penalized additive fit: by default ``"lp"`` with `newx`, and ``"coef"`` without.
        beta : array-like, optional
            Coefficients to use in place of the fit's. For its residuals or baseline, a saved fit then needs the
            training data as `newx`.
        times
            As in `Predictor.predict`.

        Returns
        -------
        Series, DataFrame, ndarray or CumulativeHazard
            One value for each row or, with `times`, rows × times. It is NaN where a needed value is missing.
        """
        type = type or ("coef" if newx is None else "lp")
        coef = (
            self.coef() if beta is None else pd.Series(per_column(beta, self.schema.names, "beta"), self.schema.names)
        )
        if type in OF_THE_MODEL and times is None:  # which a univariate fit has too
            warn_of_unused(type, newx, newoffset, newstrata)
            return np.flatnonzero(coef.fillna(0)) if type == "nonzero" else coef.rename("coef")
        if type == "residuals" and all(each is None for each in (newx, beta, times, newoffset, newstrata)):
            return self.residuals()
        fitted = own = self.choose()
        if beta is not None:
            column, table = (
                sparse.csc_matrix(coef.to_numpy()[:, None]),
                newx if type in ("residuals", "cumhaz") else None,
            )

            def eta(_: int) -> Floats:
                return own.training_matrix(table).times(column, center=own.center)[:, 0]

            fitted = replace(own, coef=column, eta=eta)
        return fitted.predict(newx, type, times, newoffset, newstrata)

    @drawing()
    def plot(  # type: ignore[override]
        self, ax: Axes | None = None, **labels: Unpack[Labels]
    ) -> Axes:
        """Draw the cumulative baseline hazard, as R does. `plot_coefficients` draws the effects."""
        return self.predict(type="cumhaz").plot(ax, **labels)


@migration(2, "AhazFit")
def _with_solution(fit: Parts) -> Parts:
    """It held the sums alone, and solved them when asked."""
    D, d, B, center, link = (fit.pop(name) for name in ("D", "d", "B", "center", "linear_predictor"))
    sums = {"D": D, "d": d, "B": B, "center": center, "residuals": fit.pop("martingale")}
    if fit.pop("univariate"):
        solution = from_marginal_sums(D, d, B, center)
    elif link is None:
        solution = LinYing(coef=np.full(len(d), np.nan), root=np.zeros(D.shape), **sums)
    else:
        coef = solve_scaled(D, d)
        solution = LinYing(coef=coef, root=sandwich_root(D, B), eta=link - coef @ center, **sums)
    clusters = int(np.count_nonzero(fit["outcome"].weights)) if fit.pop("robust") else None
    return fit | {"model": ModelSpec("additive"), "clusters": clusters, "solution": solution}
