"""What `coxph`, `aftsrr` and `crr` share: one vector of coefficients, and the predictions that follow from it."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.aliases import Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import NewData, Schema
from pyaft.results.curves import SurvivalCurves
from pyaft.results.nomogram import Nomograms

NEW_ROWS = {"newX": "newx", "Xnew": "newx", "newdata": "newx"}
NO_LAMBDA = dict.fromkeys(["s", "lambda_"], "the fit has no penalty")
NOT_LINEAR = ("coef", "coefficients", "nonzero", "survival", "incidence", "median")  # types of prediction


class Solution(Protocol):
    """The variance is `root` times its transpose. `eta` is (X − `center`) `coef` on the training rows."""

    @property
    def coef(self) -> Floats: ...
    @property
    def root(self) -> Floats: ...
    @property
    def infinite(self) -> Ints: ...
    @property
    def converged(self) -> bool: ...
    @property
    def center(self) -> Floats: ...
    @property
    def eta(self) -> Floats: ...


class UnpenalizedModel(Nomograms):
    """What the joint fits of `coxph`, `aftsrr` and `crr` share."""

    schema: Schema
    outcome: Outcome
    dropped_rows: Ints
    solution: Solution
    index: pd.Index | None

    @abstractmethod
    def survfit(
        self, newx: Predictors | None = None, *, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> SurvivalCurves:
        """Curves for the rows of `newx`, or else one for each stratum."""

    def coef(self) -> pd.Series:
        """The coefficients per unit. A column that was left out has NaN, and counts as 0 in predictions."""
        return pd.Series(self.solution.coef, self.schema.names, name="coef", copy=True)

    @property
    def infinite(self) -> list[Hashable]:
        return self.schema.names[self.solution.infinite].tolist()

    @property
    def converged(self) -> bool:
        return self.solution.converged

    def _used_coef(self) -> Floats:
        return np.nan_to_num(self.solution.coef)

    def _centred_link(self, new: NewData, newoffset: RowValues | None) -> Floats:
        coef = sparse.csc_matrix(self._used_coef()[:, None])
        return new.matrix.times(coef, center=self.solution.center)[:, 0] + self.schema.offset(new, newoffset)

    def _predict_not_linear(
        self,
        type: str,
        newx: Predictors | None,
        times: Numbers | None,
        newoffset: RowValues | None,
        newstrata: RowValues | None,
    ) -> Predictions:
        if type in ("coef", "coefficients"):
            return self.coef()
        if type == "nonzero":
            return np.flatnonzero(self._used_coef())
        if newx is None:
            raise TypeError(f'type="{type}" needs newx, the rows to predict for.')
        curves = self.survfit(newx, newoffset=newoffset, newstrata=newstrata)
        return curves.median() if times is None else curves.at(times)
