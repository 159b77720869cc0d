"""What every fit has, with a penalty or without."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Gamma, Lambda, Numbers, Predictors, Response, RowValues
from pyaft._utils.arrays import Ints
from pyaft.data.reading import read_new_response
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import Schema
from pyaft.data.subjects import remembered_groups
from pyaft.data.tables.annotated import frame_for, is_table
from pyaft.models.base import Model
from pyaft.nonparametric.risk_groups import RiskGroups, Scored
from pyaft.plots import Axes, CurveLook, drawing
from pyaft.reports.tables import Printed
from pyaft.results.fitted_model import FittedModel

NEW_ROWS = {"newX": "newx", "Xnew": "newx", "newdata": "newx"}
ALIASES = NEW_ROWS | {"lambda_": "s", "X": "x"}


class Fit(Printed, ABC):
    """The base of every result of a fitting function.

    Attributes
    ----------
    nobs, nevent, nvars : int
        The number of rows that were used, of events among them, and of columns in the design matrix.
    dropped_rows : ndarray
        The positions of the rows that were left out because they had missing values.

    Other Parameters
    ----------------
    s : float or str, optional
        For a penalized fit, the λ of the model. A cross-validation result also takes "lambda.min" and "lambda.1se".
        As in R, its default is "lambda.1se" for `cv_glmnet`, and "lambda.min" for the other functions.
    gamma : float or str, optional
        For a Cox fit with ``relax=True``, the mix from 0 (refitted without the penalty) to 1 (not relaxed).
    """

    schema: Schema
    outcome: Outcome
    dropped_rows: Ints

    @abstractmethod
    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None) -> FittedModel:
        """The fitted model on which the other methods work. It is meant for extensions of the package.

        Returns
        -------
        FittedModel
            It has the coding of the data, the coefficients and the baseline.
        """

    @property
    def nobs(self) -> int:
        return len(self.outcome)

    @property
    def nevent(self) -> int:
        return int(np.count_nonzero(self.outcome.surv.status * self.outcome.weights))

    @property
    def nvars(self) -> int:
        return len(self.schema.names)

    @drawing(ALIASES, CurveLook)
    def plot_risk_groups(
        self,
        newx: Predictors,
        y: Response | None = None,
        s: Lambda | None = None,
        ax: Axes | None = None,
        *,
        groups: int | None = None,
        cutoffs: Numbers | Literal["training"] | None = None,
        newoffset: RowValues | None = None,
        gamma: Gamma | None = None,
        **look: Unpack[CurveLook],
    ) -> Axes:
        """Draw Kaplan–Meier curves for groups of predicted risk.

        On the training rows the p-value is too small, as the model was fitted to tell them apart. The plot says so.
        If `newx` has the column that was the fit's `id`, a subject's rows count as one.

        Parameters
        ----------
        y : Surv, optional
            The response of `newx`. A formula fit finds it there.
        groups : int, optional
            The number of equal groups, 3 by default. Rows of one risk stay together, so there may be fewer.
        cutoffs : "training" or array-like, optional
            ``"training"`` cuts where the training rows divide equally, as a validation in a new cohort should.
            Numbers are on the scale of ``predict(type="risk")``. By default, the rows of `newx` are divided equally.
        conf_int, censor, risk_table, pvalue, times
            As in `GroupCurves.plot`.
        """
        fitted = self.choose(s, gamma).only("plot_risk_groups()")
        surv = self.schema.response(newx) if y is None else read_new_response(y, newx, self.outcome)
        risk = fitted.model.risk_sign * fitted.link(newx, newoffset)[0][:, 0]
        if len(surv) != len(risk):
            raise ValueError(f"y has length {len(surv)}, but newx has {len(risk)} rows.")
        together = remembered_groups(self.schema.role_columns, frame_for(newx, "newx")) if is_table(newx) else {}
        used = self.outcome.weights > 0
        training = Scored(fitted.model.risk_sign * fitted.training_link()[used], self.outcome.response()[used])
        divided = RiskGroups.of(risk, surv, groups, cutoffs, training, together.get("id"))
        return divided.plot(ax, look)


def effects(model: type[Model], coef: pd.Series, limits: pd.DataFrame | None = None) -> pd.DataFrame:
    """The coefficients, and the `limits` of their intervals, on the scale of the family's effect."""
    table = pd.concat([coef.rename(model.effect.replace(" ", "_")), limits], axis=1)
    with np.errstate(over="ignore"):
        return np.exp(table) if model.exponentiate else table
