"""The unpenalized Cox fit, with its inference."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyaft._utils.aliases import Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Floats, Ints, choice, flag
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft.cox.bands import BandedCurves
from pyaft.cox.estimate import CoxSolution
from pyaft.cox.hazard_error import hazard_errors
from pyaft.cox.model import Cox
from pyaft.cox.residuals import Residuals
from pyaft.cox.univariate_fit import CoxEstimate
from pyaft.data.schema import NewData
from pyaft.matrix.base import Matrix
from pyaft.models.columns import read_columns
from pyaft.reports.inference import chi_square_line
from pyaft.results.curves import check_curve_type
from pyaft.results.nomogram import LinearModel
from pyaft.results.predictor import warn_of_unused
from pyaft.results.training_data import confirm_predictor, confirm_response, confirmed
from pyaft.results.unpenalized import NEW_ROWS, NO_LAMBDA, NOT_LINEAR, UnpenalizedModel
from pyaft.saving.state import saved

LinearType: TypeAlias = Literal["link", "lp", "risk", "response"]
PredictionType: TypeAlias = LinearType | Literal["survival", "median", "coef", "coefficients", "nonzero"]
PREDICTION_TYPES = [name for names in get_args(PredictionType) for name in get_args(names)]
Reference: TypeAlias = Literal["zero", "sample", "strata"]
ResidualType: TypeAlias = Literal[
    "martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial"
]
TEST_NAMES = {"likelihood_ratio": "Likelihood ratio test", "wald": "Wald test", "score": "Score (log-rank) test"}


@saved("CoxphFit")
@dataclass(eq=False, repr=False)
class CoxphFit(UnpenalizedModel, CoxEstimate):
    """A Cox model without a penalty. Its coefficients are log hazard ratios.

    Attributes
    ----------
    loglik : ndarray
        The log partial likelihood at β = 0, and at the estimate.
    tests : DataFrame
        That every coefficient is 0: rows `likelihood_ratio`, `wald` and `score`; columns `statistic`, `df` and `p`.
        Of these, only Wald's uses a robust variance.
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
    matrix: Matrix | None = None
    index: pd.Index | None = None

    univariate = False
    unsaved = ("matrix", "index")

    def vcov(self) -> pd.DataFrame:
        """The coefficients' covariance: the sandwich if the fit is `robust`."""
        return self._covariance(self.solution.root)

    @property
    def naive_var(self) -> pd.DataFrame:
        return self._covariance(self.solution.naive_root)

    def _covariance(self, root: Floats) -> pd.DataFrame:
        left_out = np.isnan(self.solution.coef)
        values = np.where(left_out[:, None] | left_out, np.nan, root @ root.T)
        return pd.DataFrame(values, self.schema.names, self.schema.names)

    @property
    def dominated(self) -> list[Hashable]:
        return self.schema.names[self.solution.dominated].tolist()

    @property
    def iter(self) -> int:
        return self.solution.steps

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

    @property
    def tests(self) -> pd.DataFrame:
        null, fitted = self.solution.loglik
        return self._tested([max(2 * (fitted - null), 0), self.solution.wald, self.solution.score], list(TEST_NAMES))

    @property
    def robust_score(self) -> pd.Series | None:
        statistic = self.solution.robust_score
        return None if statistic is None else self._tested([statistic], ["robust_score"]).iloc[0]

    def _tested(self, statistics: list[float], names: list[str]) -> pd.DataFrame:
        df = np.count_nonzero(~np.isnan(self.solution.coef))
        return pd.DataFrame({"statistic": statistics, "df": df, "p": special.chdtrc(df, statistics)}, names)

    def footnotes(self) -> list[str]:
        lines = [f"Concordance = {self.concordance:.3f} (se = {self.concordance_se:.3f})."]
        lines += [chi_square_line(TEST_NAMES[name], *test) for name, *test in self.tests.itertuples()]
        if (robust_score := self.robust_score) is not None:
            lines.append(chi_square_line("Robust score test", *robust_score))
            lines.append("Of these tests, only the Wald and the robust score test use the robust variance.")
        return lines + super().footnotes()

    @keywords(refused={"collapse": "sum the result with .groupby(...).sum()"}, aliases={"x": "data", "X": "data"})
    def residuals(
        self, type: ResidualType = "martingale", *, weighted: bool | None = None, data: Predictors | None = None
    ) -> pd.Series | pd.DataFrame:
        """R's residuals, for the rows that were used.

        Parameters
        ----------
        type : str
            ``"martingale"`` and ``"deviance"``: a Series. ``"score"``, ``"dfbeta"`` and ``"dfbetas"``: rows × columns.
            ``"partial"``: rows × terms. ``"schoenfeld"`` and ``"scaledsch"``: events × columns, by stratum and time.
        weighted : bool, optional
            Multiply by the case weights. As in R, by default only ``"dfbeta"`` and ``"dfbetas"`` are.
        data : DataFrame or matrix, optional
            The training data, which a saved fit needs for every type but the first two.
        """
        choice(type, "type", get_args(ResidualType))
        weighted = type in ("dfbeta", "dfbetas") if weighted is None else flag(weighted, "weighted")
        found, names = Residuals(self.outcome, self.ties, self.solution), self.schema.names

        def scaled(values: Floats, rows: Ints | slice = slice(None)) -> Floats:
            weights = self.outcome.weights[rows]
            return np.where(weights > 0, weights * values.T, 0).T if weighted else values

        if type in ("martingale", "deviance"):
            if data is not None:
                self.training_columns(data, found.model)
            return pd.Series(scaled(getattr(found, type)()), self._rows(data), name=type)
        columns = self.training_columns(data, found.model)
        if type == "partial":
            return self._terms(columns, found.model, self._rows(data)).add(scaled(found.martingale()), axis=0)
        if type in ("schoenfeld", "scaledsch"):
            values = scaled(found.schoenfeld(columns), found.events)
            times = pd.Index(self.outcome.surv.time[found.events], name="time")
            return pd.DataFrame(found.scaled(values) if type == "scaledsch" else values, times, names)
        return pd.DataFrame(scaled(getattr(found, type)(columns)), self._rows(data), names)

    def _terms(self, columns: Floats, model: Cox, rows: pd.Index) -> pd.DataFrame:
        """Each term's part of (X − means) β."""
        parts = np.full((len(columns), self.nobs), np.nan)
        shift = self.solution.center - self.solution.reference
        parts[:, model.order] = (columns + shift[:, None]) * self._used_coef()[:, None]
        return pd.DataFrame(parts, self.schema.terms, rows).groupby(level=0, sort=False).sum(min_count=1).T

    def training_columns(self, given: Predictors | None, model: Cox) -> Floats:
        """The centred training columns in the model's order, once they are known not to have changed."""
        if given is None and self.matrix is None:
            raise ValueError("A saved fit holds no X. Pass the training DataFrame or matrix again, as data=.")
        center = self.solution.center
        confirm_response(None, given, self.schema, self.outcome, self.dropped_rows)
        matrix = confirmed(given, self.matrix, self.schema, self.outcome, self.dropped_rows, center)
        confirm_predictor(matrix, self._used_coef(), center, self.solution.eta, np.arange(self.nobs))
        return read_columns(matrix, model.order, center)

    @keywords(refused=NO_LAMBDA | {"se_fit": "survfit() gives curves with their limits"}, aliases=NEW_ROWS)
    def predict(
        self,
        newx: Predictors | None = None,
        type: PredictionType = "link",
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
        reference: Reference | None = None,
    ) -> Predictions:
        """Predictions for the rows of `newx`. Without it, the linear predictors are those of the training rows.

        Parameters
        ----------
        type : str
            ``"link"``, ``"lp"`` or ``"risk"``: Xβ + offset. ``"response"``: its exponential, which is R's ``"risk"``.
            ``"survival"`` (with `times`), ``"median"``, ``"coef"`` and ``"nonzero"``: as in `Predictor`.
        times : array-like, optional
            The times for ``"survival"``.
        reference : {"zero", "sample", "strata"}, optional
            What the first four are relative to: by default nothing. ``"sample"`` subtracts the value at `means` and
            the mean offset. ``"strata"``, R's default, takes each stratum's own means if there are strata.
        """
        choice(type, "type", PREDICTION_TYPES)
        check_curve_type(type, times, Cox)
        if reference is not None and type not in get_args(LinearType):
            raise RefusedArgument(f'reference centres the linear predictor, so type="{type}" does not take it.')
        warn_of_unused(type, newx, newoffset, None if reference == "strata" else newstrata)
        if type in NOT_LINEAR:
            return self._predict_not_linear(type, newx, times, newoffset, newstrata)
        if newx is None:
            if newoffset is not None or newstrata is not None:
                raise RefusedArgument("newoffset and newstrata go with newx. The training rows have their own.")
            new, index, eta = None, self._rows(), self.solution.eta + self.outcome.offset
        else:
            new = self.schema.read(newx)
            index, eta = new.index, self._centred_link(new, newoffset)
        origin = "zero" if reference is None else choice(reference, "reference", get_args(Reference))
        link = eta - self._origin(origin, new, newstrata)
        with np.errstate(over="ignore"):
            values = np.exp(link) if type == "response" else link
        return values if index is None else pd.Series(values, index, name=type)

    def _origin(self, reference: str, new: NewData | None, newstrata: RowValues | None) -> Floats | float:
        """The centred η that the `reference` calls 0."""
        outcome, solution, levels = self.outcome, self.solution, self.schema.strata_levels
        if reference == "zero":
            return -float(self._used_coef() @ solution.center)
        offset = float(outcome.offset.mean())
        own = outcome.surv.stratum_codes
        codes = own if new is None or reference == "sample" else self.schema.strata(new, newstrata)
        if reference == "sample" or levels is None:
            return offset + float(self._used_coef() @ (solution.reference - solution.center))
        with np.errstate(invalid="ignore"):  # a stratum may have no weight
            means = np.bincount(own, outcome.weights * solution.eta) / np.bincount(own, outcome.weights)
        return offset + np.append(means, np.nan)[codes]

    @keywords(refused=NO_LAMBDA | {"conf_int": "pass level= to the curves' own methods"}, aliases=NEW_ROWS)
    def survfit(
        self, newx: Predictors | None = None, *, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> BandedCurves:
        """`BandedCurves` for the rows of `newx`. Without it, as in R, there is one for each stratum, at `means`."""
        solution, outcome = self.solution, self.outcome
        if newx is None and newoffset is None and newstrata is None:
            strata, index = self._each_stratum()
            rows = np.tile(solution.reference - solution.center, (len(strata), 1))
            eta = rows @ self._used_coef() + np.average(outcome.offset, weights=outcome.weights)
            whitened = rows @ solution.root
        else:
            new = self.schema.read(newx)
            strata, index, eta = self.schema.strata(new, newstrata), new.index, self._centred_link(new, newoffset)
            whitened = new.matrix.times(sparse.csc_matrix(solution.root), center=solution.center)
        model, times = Cox(outcome, self.ties), np.unique(outcome.surv.time)
        baselines = model.baselines(solution.eta[model.order])
        return BandedCurves(baselines, eta, strata, index, times, hazard_errors(model, solution), whitened)

    def _linear_model(self) -> LinearModel:
        center, baselines = self.solution.center, self.survfit().baselines
        return LinearModel(
            self.schema, self.outcome, self._used_coef(), center, 1, baselines, self.matrix, self.dropped_rows
        )
