"""The unpenalized additive hazards fit, with its inference."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict, Unpack, get_args, overload

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyaft._utils.aliases import ColumnValues, Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Floats, Ints, choice
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import plural, warn
from pyaft.additive.estimate import LinYing, martingale_residuals, solve_scaled
from pyaft.additive.fits import cumulative_hazard, on_rows_of
from pyaft.additive.model import Additive
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import NewData, Schema
from pyaft.data.study import Study
from pyaft.data.tables.keys import per_column
from pyaft.matrix.base import Matrix
from pyaft.plots import LABEL_ALIASES
from pyaft.reports.inference import chi_square_line
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import SurvivalCurves, check_curve_type
from pyaft.results.estimate import Estimate
from pyaft.results.nomogram import LinearModel, Nomograms
from pyaft.results.predictor import warn_of_unused
from pyaft.results.training_data import confirm_predictor, confirm_response, confirmed
from pyaft.results.unpenalized import NEW_ROWS, NO_LAMBDA
from pyaft.saving.state import Saved, saved

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NumericType: TypeAlias = Literal[
    "coef", "coefficients", "nonzero", "lp", "link", "risk", "survival", "median", "residuals"
]
PredictionType: TypeAlias = Literal[NumericType, "cumhaz"]
SINGULAR = 1e-12  # of B's largest eigenvalue: a direction that the Wald test does not count


class PredictOptions(TypedDict, total=False):
    times: Numbers | None
    newoffset: RowValues | None
    newstrata: RowValues | None


@saved("AhazFit")
@dataclass(eq=False, repr=False)
class AhazFit(Estimate, Nomograms, Saved):
    """Lin and Ying's estimate, the solution of Dβ = d.

    Attributes
    ----------
    D, d, B : ndarray
        Unscaled sums, as in R. With `univariate`, D and B hold only their diagonals, net of the
        other columns in each term's model. Unless the rows outnumber the columns, a joint fit has these alone, and no
        coefficients.
    univariate, robust : bool
        As they were passed.
    nobs, nvars : int
        The rows used, and the columns.
    """

    title = "Additive hazards"
    effect = "hazard difference"
    exponentiate = False
    unsaved = ("matrix", "index")

    D: Floats
    d: Floats
    B: Floats
    univariate: bool
    robust: bool
    schema: Schema
    outcome: Outcome
    center: Floats
    dropped_rows: Ints
    linear_predictor: Floats | None
    martingale: Floats | None
    matrix: Matrix | None = None
    index: pd.Index | None = None

    @classmethod
    def of(cls, study: Study, sums: LinYing, univariate: bool, robust: bool) -> "AhazFit":
        return cls(
            D=sums.D,
            d=sums.d,
            B=sums.B,
            univariate=univariate,
            robust=robust,
            schema=study.schema,
            outcome=study.outcome,
            center=sums.center,
            dropped_rows=study.dropped,
            linear_predictor=sums.eta,
            martingale=sums.residuals,
            matrix=study.matrix,
            index=study.index,
        )

    @property
    def nvars(self) -> int:
        return len(self.d)

    def coef(self) -> pd.Series:
        """The hazard differences per unit. In a univariate fit, a constant column gets 0."""
        self._require_solution()
        coef = self.d / np.where(self.D > 0, self.D, np.inf) if self.univariate else solve_scaled(self.D, self.d)
        return pd.Series(coef, self.schema.names, name="coef")

    def vcov(self) -> pd.DataFrame | pd.Series:
        """D⁻¹BD⁻¹; for a univariate fit, each coefficient's variance."""
        self._require_solution()
        if self.univariate:
            return pd.Series(self.B / np.where(self.D > 0, self.D, np.nan) ** 2, self.schema.names, name="variance")
        return pd.DataFrame(solve_scaled(self.D, solve_scaled(self.D, self.B).T), self.schema.names, self.schema.names)

    def residuals(self) -> pd.DataFrame:
        """Each row's martingale integral of x − x̄(t), times its weight: rows × columns."""
        self._require_joint("Residuals")
        return pd.DataFrame(self.martingale, self._rows(), self.schema.names)

    @property
    def waldtest(self) -> dict[str, float]:
        """The test that every coefficient is 0: `test` is d'B⁻¹d, with its `df` and `pvalue`."""
        self._require_joint("Wald tests")
        unit = 1 / np.sqrt(np.where(np.diag(self.B) > 0, np.diag(self.B), np.inf))
        solution, _, rank, _ = np.linalg.lstsq(unit[:, None] * self.B * unit, unit * self.d, rcond=SINGULAR)
        statistic = float(unit * self.d @ solution)
        return {"test": statistic, "df": int(rank), "pvalue": float(special.chdtrc(rank, statistic))}

    def variance_kind(self) -> str:
        return "robust variances" if self.robust else "model-based variances"

    def footnotes(self) -> list[str]:
        return [] if self.univariate else [chi_square_line("Wald test", *self.waldtest.values()), *self.cautions()]

    def cautions(self) -> list[str]:
        """What the fit warns of when it is made, and repeats under its table."""
        if self.univariate or self._has_only_sums or self.nvars <= self.nevent:
            return []
        return [
            f"With {self.nvars} columns but only {plural(self.nevent, 'event')}, the standard errors and p-values "
            "cannot be trusted. Use tune_ahazpen, or univariate=True."
        ]

    def __repr__(self) -> str:
        if self._has_only_sums:
            return f"Additive hazards: D, d and B of {plural(self.nvars, 'variable')} on {plural(self.nobs, 'row')}"
        return super().__repr__()

    @property
    def _has_only_sums(self) -> bool:
        return not self.univariate and self.linear_predictor is None

    def _require_solution(self) -> None:
        if self._has_only_sums:
            raise ValueError(
                f"With {plural(self.nvars, 'column')} and too few rows, D is singular, so the fit has only D, d and B. "
                "For coefficients, use ahazpen, or univariate=True."
            )

    def _require_joint(self, what: str) -> None:
        if self.univariate:
            raise ValueError(f"{what} need a joint fit, and this one is univariate.")
        self._require_solution()

    @overload
    def predict(
        self,
        newx: Predictors | None = None,
        type: NumericType | None = None,
        beta: ColumnValues | None = None,
        **options: Unpack[PredictOptions],
    ) -> Predictions: ...
    @overload
    def predict(
        self, newx: Predictors | None, type: Literal["cumhaz"], beta: ColumnValues | None = None
    ) -> CumulativeHazard: ...
    @overload
    def predict(self, *, type: Literal["cumhaz"], beta: ColumnValues | None = None) -> CumulativeHazard: ...
    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def predict(
        self,
        newx: Predictors | None = None,
        type: PredictionType | None = None,
        beta: ColumnValues | None = None,
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
    ) -> Predictions | CumulativeHazard:
        """Predictions for the rows of `newx`. The residuals and the baseline hazard belong to the training data.

        Parameters
        ----------
        type : str, optional
            Any type of a penalized additive fit: by default ``"lp"`` with `newx`, and ``"coef"`` without.
        beta : array-like, optional
            Coefficients to use in place of the fit's. For its residuals or baseline, a saved fit then needs the
            training data as `newx`.
        times
            As in `CoxphFit.predict`.
        """
        type = type or ("coef" if newx is None else "lp")
        choice(type, "type", get_args(PredictionType))
        check_curve_type(type, times, Additive)
        warn_of_unused(type, newx, newoffset, newstrata)
        of_model = type in ("coef", "coefficients", "nonzero")
        if newoffset is not None and not of_model and (newx is None or type in ("residuals", "cumhaz")):
            warn("This describes the training rows, so it makes no use of newoffset.")
        names = self.schema.names
        coef = self.coef().to_numpy() if beta is None else per_column(beta, names, "beta")
        if type == "nonzero":
            return np.flatnonzero(coef)
        if of_model:
            return pd.Series(coef, names, name="coef")
        self._require_joint("Predictions")
        if type == "residuals":
            if beta is None and newx is None:
                return self.residuals()
            values = martingale_residuals(self.outcome, self._training(newx), np.arange(self.nvars), coef)
            return on_rows_of(newx, pd.DataFrame(values, self._rows(newx), names), self.dropped_rows)
        if type == "cumhaz":
            return cumulative_hazard(self.outcome, self._fitted(beta, newx))
        if type in ("survival", "median"):
            curves = self._curves(newx, newoffset, newstrata, coef, self._fitted(beta))
            return curves.median() if times is None else curves.at(times)
        if newx is None:
            return pd.Series(self._fitted(beta) + self.outcome.offset, self._rows(), name=type)
        link, new = self._link(newx, newoffset, coef)
        return link if new.index is None else pd.Series(link, new.index, name=type)

    def _training(self, given: Predictors | None) -> Matrix:
        confirm_response(None, given, self.schema, self.outcome, self.dropped_rows)
        matrix = confirmed(given, self.matrix, self.schema, self.outcome, self.dropped_rows, self.center)
        coef = self.coef().to_numpy()
        confirm_predictor(matrix, coef, self.center, self._fitted() - coef @ self.center, np.arange(self.nobs))
        return matrix

    def _fitted(self, beta: ColumnValues | None = None, given: Predictors | None = None) -> Floats:
        """The training rows' Xβ."""
        if beta is None and given is None and self.linear_predictor is not None:
            return self.linear_predictor
        coef = self.coef().to_numpy() if beta is None else per_column(beta, self.schema.names, "beta")
        return self._training(given).times(sparse.csc_matrix(coef[:, None]))[:, 0]

    def _link(self, newx: Predictors | None, newoffset: RowValues | None, coef: Floats) -> tuple[Floats, NewData]:
        new = self.schema.read(newx)
        link = new.matrix.imputed(self.center).times(sparse.csc_matrix(coef[:, None]))[:, 0]
        return link + self.schema.offset(new, newoffset), new

    def _curves(
        self,
        newx: Predictors | None,
        newoffset: RowValues | None,
        newstrata: RowValues | None,
        coef: Floats,
        fitted: Floats,
    ) -> SurvivalCurves:
        (link, new), model = self._link(newx, newoffset, coef), Additive(self.outcome)
        strata, times = self.schema.strata(new, newstrata), np.unique(self.outcome.surv.time)
        return SurvivalCurves(model.baselines(fitted[model.order]), link, strata, new.index, times)

    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def survfit(
        self, newx: Predictors | None = None, *, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> SurvivalCurves:
        """`SurvivalCurves` for the rows of `newx`. Without it there is one for each stratum, at the training means."""
        self._require_joint("Curves")
        coef, outcome = self.coef().to_numpy(), self.outcome
        if newx is not None or newoffset is not None or newstrata is not None:
            return self._curves(newx, newoffset, newstrata, coef, self._fitted())
        strata, index = self._each_stratum()
        link = np.full(len(strata), coef @ self.center + np.average(outcome.offset, weights=outcome.weights))
        return SurvivalCurves(self._linear_model().baselines, link, strata, index, np.unique(outcome.surv.time))

    def _linear_model(self) -> LinearModel:
        self._require_joint("Nomograms")
        coef, model = self.coef().to_numpy(), Additive(self.outcome)
        baselines = model.baselines(self._fitted()[model.order])
        return LinearModel(
            self.schema, self.outcome, coef, np.zeros(self.nvars), 1, baselines, self.matrix, self.dropped_rows
        )

    @keywords(aliases=LABEL_ALIASES)
    def plot(
        self, ax: "Axes | None" = None, *, title: str | None = None, xlab: str | None = None, ylab: str | None = None
    ) -> "Axes":
        """Draw the cumulative baseline hazard."""
        return self.predict(type="cumhaz").plot(ax, title=title, xlab=xlab, ylab=ylab)
