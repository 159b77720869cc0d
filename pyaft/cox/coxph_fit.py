"""The unpenalized Cox fit, with its inference."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyaft._utils.aliases import Gamma, Lambda, Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Floats, Ints, choice, flag
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.lazy import alias
from pyaft._utils.messages import listing
from pyaft.cox.bands import BandedCurves, hazard_errors
from pyaft.cox.estimate import CoxSolution
from pyaft.cox.model import Cox
from pyaft.cox.residuals import Residuals
from pyaft.cox.screen import Sweep
from pyaft.models.estimation import read_columns
from pyaft.reports.inference import chi_square_line
from pyaft.results.base import NEW_ROWS
from pyaft.results.estimate import NO_LAMBDA, Estimate
from pyaft.results.fitted_model import FittedModel
from pyaft.results.prediction_types import NumericType
from pyaft.saving.state import saved

LINEAR_TYPES = ("link", "lp", "risk", "response")
Reference: TypeAlias = Literal["zero", "sample", "strata"]
ResidualType: TypeAlias = Literal[
    "martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial"
]


class CoxEstimate(Estimate):
    """Either result of `coxph`.

    Attributes
    ----------
    ties : str
        The method for tied event times.
    """

    @property
    def ties(self) -> str:
        return self.model.options["ties"]

    def _variance_kind(self) -> str:
        return f"{super()._variance_kind()}, with {self.ties.capitalize()}'s ties"


@saved("UnivariateCoxFit")
@dataclass(eq=False, repr=False)
class UnivariateCoxFit(CoxEstimate):
    """A Cox model for each term alone. A column that separates the events has a coefficient of ±inf.

    Attributes
    ----------
    unconverged : list
        The columns for which `iter_max` steps were too few.
    """

    solution: Sweep

    @property
    def unconverged(self) -> list[Hashable]:
        return self.schema.names[self.solution.unfinished].tolist()

    def _unfinished(self) -> str:
        return f"The fit of {listing(self.unconverged)}"

    def residuals(self, *args: object, **options: object) -> None:
        """Refuse, as residuals need a joint fit.

        Parameters
        ----------
        *args, **options
            Those of `CoxphFit.residuals`.

        Returns
        -------
        None
            It always raises a ValueError.
        """
        self._joint()


@saved("CoxphFit")
@dataclass(eq=False, repr=False)
class CoxphFit(CoxEstimate):
    """A Cox model without a penalty. Its coefficients are log hazard ratios.

    Attributes
    ----------
    loglik : ndarray
        The log partial likelihood at β = 0, and at the estimate.
    robust_score : Series or None
        The score test with the robust variance, if there is one.
    concordance, concordance_se : float
        Harrell's C on the training rows, within strata, and its standard error.
    naive_var : DataFrame
        The inverse of the information, which is `vcov()` unless the fit is `robust`.
    means : Series
        As in R: the columns' means (weighted, but for start-stop data), and 0 for a column of only −1, 0 and 1.
    iter : int
        The Newton steps taken.
    """

    solution: CoxSolution

    iter = alias[int]("solution.steps")

    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None) -> FittedModel:
        return replace(super().choose(s, gamma), reference=self.solution.reference)

    def vcov(self) -> pd.DataFrame:
        return self._covariance(self.solution.root, self.left_out)  # as in R, an infinite estimate has a vast variance

    @property
    def naive_var(self) -> pd.DataFrame:
        return self._covariance(self.solution.naive_root, self.left_out)

    @property
    def loglik(self) -> Floats:
        return np.array(self.solution.loglik)

    @property
    def means(self) -> pd.Series:
        return pd.Series(self.solution.reference, self.schema.names, name="mean", copy=True)

    @property
    def concordance(self) -> float:
        return self.solution.concordance[0]

    @property
    def concordance_se(self) -> float:
        return self.solution.concordance[1]

    def _statistics(self) -> dict[str, tuple[float, int]]:
        (null, fitted), df = self.solution.loglik, self.nvars - len(self.left_out)
        found = {"likelihood_ratio": max(2 * (fitted - null), 0), "wald": self.solution.wald}
        return {name: (statistic, df) for name, statistic in (found | {"score": self.solution.score}).items()}

    @property
    def robust_score(self) -> pd.Series | None:
        if (statistic := self.solution.robust_score) is None:
            return None
        df = self.nvars - len(self.left_out)
        return pd.Series({"statistic": statistic, "df": df, "p": special.chdtrc(df, statistic)}, name="robust_score")

    def _footnotes(self) -> list[str]:
        lines = [f"Concordance = {self.concordance:.3f} (se = {self.concordance_se:.3f}).", *super()._footnotes()]
        if (robust_score := self.robust_score) is not None:
            lines.append(chi_square_line("Robust score test", *robust_score))
            lines.append("Of these tests, only the Wald and the robust score test use the robust variance.")
        return lines

    @keywords(refused={"collapse": "sum the result with .groupby(...).sum()"}, aliases={"x": "data", "X": "data"})
    def residuals(
        self, type: ResidualType = "martingale", *, weighted: bool | None = None, data: Predictors | None = None
    ) -> pd.Series | pd.DataFrame:
        """The residuals of the rows that were used, as R computes them.

        Parameters
        ----------
        type : {"martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial"}
            The kind of residual.
        weighted : bool, optional
            Multiply by the case weights. As in R, by default only ``"dfbeta"`` and ``"dfbetas"`` are.
        data : DataFrame or matrix, optional
            The training data, which a saved fit needs for every type but the first two.

        Returns
        -------
        Series or DataFrame
            The martingale and deviance residuals are a Series. The score residuals, dfbeta and dfbetas are rows ×
            columns, and the partial residuals are rows × terms. The Schoenfeld residuals, scaled or not, are events ×
            columns, in the order of stratum and time.
        """
        choice(type, "type", get_args(ResidualType))
        weighted = type in ("dfbeta", "dfbetas") if weighted is None else flag(weighted, "weighted")
        found, fitted, names = Residuals(self.outcome, self.ties, self.solution), self.choose(), self.schema.names

        def scaled(values: Floats, rows: Ints | slice = slice(None)) -> Floats:
            weights = self.outcome.weights[rows]
            return np.where(weights > 0, weights * values.T, 0).T if weighted else values

        if type in ("martingale", "deviance"):
            if data is not None:
                self._training_columns(data, found.model)
            return pd.Series(scaled(getattr(found, type)()), fitted.row_labels(data), name=type)
        columns = self._training_columns(data, found.model)
        if type == "partial":
            return self._terms(columns, found.model, fitted.row_labels(data)).add(scaled(found.martingale()), axis=0)
        if type in ("schoenfeld", "scaledsch"):
            values = scaled(found.schoenfeld(columns), found.events)
            times = pd.Index(self.outcome.surv.time[found.events], name="time")
            return pd.DataFrame(found.scaled(values) if type == "scaledsch" else values, times, names)
        return pd.DataFrame(scaled(getattr(found, type)(columns)), fitted.row_labels(data), names)

    def _terms(self, columns: Floats, model: Cox, rows: pd.Index) -> pd.DataFrame:
        """Each term's part of (X − means) β."""
        parts = np.full((len(columns), self.nobs), np.nan)
        shift = self.solution.center - self.solution.reference
        parts[:, model.order] = (columns + shift[:, None]) * np.nan_to_num(self.solution.coef)[:, None]
        return pd.DataFrame(parts, self.schema.terms, rows).groupby(level=0, sort=False).sum(min_count=1).T

    def _training_columns(self, given: Predictors | None, model: Cox) -> Floats:
        """The centred training columns in the model's order, once they are known not to have changed."""
        matrix = self.choose().training_matrix(given)
        return read_columns(matrix, model.order, self.solution.center, "Use fewer columns.")

    @keywords(refused=NO_LAMBDA | {"se_fit": "survfit() gives curves with their limits"}, aliases=NEW_ROWS)
    def predict(
        self,
        newx: Predictors | None = None,
        type: NumericType = "link",
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
        reference: Reference | None = None,
    ) -> Predictions:
        """Predict for new rows. Without `newx`, the linear predictors are those of the training rows.

        R's ``type="risk"`` is ``type="response"`` here, and R's default centring is ``reference="strata"``.

        Parameters
        ----------
        reference : {"zero", "sample", "strata"}, optional
            What a linear predictor or a relative risk is relative to: by default nothing. ``"sample"`` subtracts the
            value at `means` and the mean offset. ``"strata"`` takes each stratum's own means if there are strata.
        type, times
            As in `Predictor.predict`.

        Returns
        -------
        Series, DataFrame or ndarray
            One value for each row or, with `times`, rows × times. It is NaN where a needed value is missing.
        """
        if reference is not None and type not in LINEAR_TYPES:
            raise RefusedArgument(f'reference centres the linear predictor, so type="{type}" does not take it.')
        if reference is None or choice(reference, "reference", get_args(Reference)) == "zero":
            return super().predict(newx, type, times=times, newoffset=newoffset, newstrata=newstrata)
        fitted = self.choose()
        fitted.check_request(type, newx, times, newoffset, None if reference == "strata" else newstrata)
        eta, index = fitted.link(newx, newoffset, newstrata, centred=True)
        link = eta[:, 0] - self.outcome.offset.mean() - self._origin(fitted, reference, newx, newstrata)
        with np.errstate(over="ignore"):
            return fitted.shaped((np.exp(link) if type == "response" else link)[:, None], index, type)

    def _origin(
        self, fitted: FittedModel, reference: str, newx: Predictors | None, newstrata: RowValues | None
    ) -> Floats:
        """The centred Xβ that the `reference` calls 0."""
        if reference == "sample" or self.schema.strata_levels is None:
            return fitted.coef.T @ (self.solution.reference - self.solution.center)
        own, weights = self.outcome.surv.stratum_codes, self.outcome.weights
        with np.errstate(invalid="ignore"):  # a stratum may have no weight
            means = np.bincount(own, weights * fitted.eta(0)) / np.bincount(own, weights)
        return np.append(means, np.nan)[own if newx is None else self.schema.strata(self.schema.read(newx), newstrata)]

    @keywords(refused=NO_LAMBDA | {"conf_int": "pass level= to the curves' own methods"}, aliases=NEW_ROWS)
    def survfit(
        self, newx: Predictors | None = None, *, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> BandedCurves:
        """Predict survival curves, with their pointwise confidence intervals.

        Returns
        -------
        BandedCurves
            A curve for each row of `newx`. Without it, as in R, there is one for each stratum, at `means`.
        """
        fitted = self.choose()
        rows = fitted.read_or_typical(newx, newoffset, newstrata)
        whitened = rows.matrix.times(sparse.csc_matrix(self.solution.root), center=fitted.center)
        errors = hazard_errors(Cox(self.outcome, self.ties), self.solution)
        return BandedCurves(**vars(fitted.curves(rows)[0]), errors=errors, whitened=whitened)
