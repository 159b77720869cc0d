"""What `aftsrr` and `crr` share: a sandwich variance, its Wald test, and a penalized fit's predictions."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, get_args

import numpy as np
import pandas as pd
from scipy import special

from pyaft._utils.aliases import Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Ints, choice
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import Schema
from pyaft.models.base import Model
from pyaft.models.clusters import quadratic_form
from pyaft.reports.inference import chi_square_line
from pyaft.results.curves import SurvivalCurves, check_curve_type, curves_type
from pyaft.results.estimate import Estimate
from pyaft.results.nomogram import LinearModel
from pyaft.results.prediction_types import CommonType
from pyaft.results.predictor import warn_of_unused
from pyaft.results.unpenalized import NEW_ROWS, NO_LAMBDA, NOT_LINEAR, Solution, UnpenalizedModel


@dataclass(eq=False, repr=False)
class JointEstimate(UnpenalizedModel, Estimate):
    """The result of `aftsrr` or `crr`.

    Attributes
    ----------
    nobs, nevent : int
        The rows used, and their events.
    clusters : int
        How many independent rows, or groups of rows, the variance rests on.
    left_out, infinite : list
        The columns that could not be estimated, and those without a finite estimate.
    converged : bool
        Whether the solver met its tolerance.
    waldtest : dict
        That every coefficient is 0: `test`, `df` and `pvalue`.
    """

    schema: Schema
    outcome: Outcome
    dropped_rows: Ints
    clusters: int
    solution: Solution
    index: pd.Index | None = None

    model: ClassVar[type[Model]]
    univariate = False
    unsaved = ("index",)
    plot = Estimate.plot_coefficients

    @abstractmethod
    def cautions(self) -> list[tuple[str, type[Warning]]]:
        """What the fit warns of when it is made, and repeats under its table."""

    def vcov(self) -> pd.DataFrame:
        """The sandwich. It is NaN for a column that was left out or has no finite estimate."""
        root, names = self.solution.root.copy(), self.schema.names
        root[np.isnan(self.solution.coef)] = root[self.solution.infinite] = np.nan
        return pd.DataFrame(root @ root.T, names, names)

    @property
    def left_out(self) -> list[Hashable]:
        return self.schema.names[np.isnan(self.solution.coef)].tolist()

    @property
    def waldtest(self) -> dict[str, float]:
        kept = ~np.isnan(self.solution.coef)
        root, df, statistic = self.solution.root[kept], int(kept.sum()), np.nan
        errors = np.linalg.norm(root, axis=1)
        if errors.all() and not self.infinite:
            root = root / errors[:, None]
            statistic = quadratic_form(self.solution.coef[kept] / errors, root @ root.T)
        return {"test": statistic, "df": df, "pvalue": float(special.chdtrc(df, statistic))}

    def variance_kind(self) -> str:
        weights = self.outcome.weights[self.outcome.weights > 0]
        grouped = f" on {self.clusters} clusters" if self.clusters != len(weights) else ""
        return f"sandwich variances{grouped}{', for sampling weights' if (weights != 1).any() else ''}"

    def footnotes(self) -> list[str]:
        return [chi_square_line("Wald test", *self.waldtest.values()), *(message for message, _ in self.cautions())]

    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def predict(
        self,
        newx: Predictors | None = None,
        type: CommonType = "link",
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
    ) -> Predictions:
        """Predictions for the rows of `newx`. Without it, the linear predictors are those of the training rows.

        Parameters
        ----------
        type : str
            ``"link"`` or ``"lp"``: Xβ + offset. ``"risk"``: higher fails earlier. ``"survival"`` or, for `crr`,
            ``"incidence"``: rows × `times`. Also ``"median"``, ``"coef"`` and ``"nonzero"``.
        times
            As in `Predictor.predict`.
        """
        choice(type, "type", get_args(CommonType))
        check_curve_type(type, times, self.model)
        warn_of_unused(type, newx, newoffset, newstrata)
        if type in NOT_LINEAR:
            return self._predict_not_linear(type, newx, times, newoffset, newstrata)
        if newx is not None:
            new = self.schema.read(newx)
            index, link = new.index, self._centred_link(new, newoffset)
        elif newoffset is None:
            index, link = self._rows(), self.solution.eta + self.outcome.offset
        else:
            raise RefusedArgument("newoffset goes with newx. The training rows have their own.")
        link = (link + self._used_coef() @ self.solution.center) * (self.model.risk_sign if type == "risk" else 1)
        return link if index is None else pd.Series(link, index, name=type)

    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def survfit(
        self, newx: Predictors | None = None, *, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> SurvivalCurves:
        """Curves for the rows of `newx`. Without it there is one for each stratum, at the training means."""
        outcome, model = self.outcome, self.model(self.outcome)
        if newx is None and newoffset is None and newstrata is None:
            strata, index = self._each_stratum()
            eta = np.full(len(strata), np.average(outcome.offset, weights=outcome.weights))
        else:
            new = self.schema.read(newx)
            strata, index, eta = self.schema.strata(new, newstrata), new.index, self._centred_link(new, newoffset)
        baselines = model.baselines(self.solution.eta[model.order])
        return curves_type(self.model)(baselines, eta, strata, index, np.unique(outcome.response().time))

    def _linear_model(self) -> LinearModel:
        coef, center, sign = self._used_coef(), self.solution.center, self.model.risk_sign
        return LinearModel(
            self.schema, self.outcome, coef, center, sign, self.survfit().baselines, None, self.dropped_rows
        )
