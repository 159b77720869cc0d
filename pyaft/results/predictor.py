"""The methods that every penalized fit and every cross-validation result has."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable
from typing import Any, Literal, Unpack, cast, overload

import numpy as np
import pandas as pd

from pyaft._utils.aliases import (
    Coefficients,
    Gamma,
    Lambda,
    Numbers,
    Predictions,
    Predictors,
    Response,
    RowValues,
    Rule,
    Table,
    Ties,
    Vector,
)
from pyaft._utils.arrays import Ints, count
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.messages import listing, plural
from pyaft.matrix.storage import dimensions
from pyaft.plots import Axes, Labels, drawing, forest
from pyaft.reports.tables import Summary, captioned
from pyaft.results.base import ALIASES, Fit, effects
from pyaft.results.chosen import Chosen
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import SurvivalCurves
from pyaft.results.nomogram import Nomogram
from pyaft.results.prediction_types import (
    AnyPrediction,
    ChoosesLambda,
    NumericType,
    PredictionType,
    PredictOptions,
    SurvfitOptions,
)
from pyaft.results.selected_groups import GroupParts
from pyaft.results.training_data import GivenAgain, for_exact


class Predictor(Fit):
    """The methods of every path and every cross-validation result.

    Other Parameters
    ----------------
    s : float, array-like or str, optional
        One λ or several: by default, a path's whole grid. Between its values, coefficients are interpolated. A
        cross-validation result also takes "lambda.min" and "lambda.1se", and defaults to the latter for Cox and the
        former otherwise.
    exact : bool
        Refit at `s`, in place of interpolating.
    x : DataFrame or matrix, optional
        For `exact` on a saved fit, which holds no X: the training matrix.
    y : Surv, optional
        With `x`, the training response, which is only checked.
    data : DataFrame, optional
        For `exact` on a saved formula fit: the training table.
    """

    @abstractmethod
    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None, refit: GivenAgain | None = None) -> Chosen:
        """The fitted models at `s`, on which the other methods work. It is meant for extensions of the package.

        Parameters
        ----------
        refit : GivenAgain, optional
            It asks for exact solutions, and holds any training data that were passed again.

        Returns
        -------
        FittedModel
            It has a column of coefficients for each λ.
        """

    @property
    @abstractmethod
    def _path_fit(self) -> Any:
        """The `PathFit`: this one, or the one that was tuned."""

    def _on_empty_model(self, chosen: Chosen) -> str:
        """What to say if the model selects nothing, though a better one does."""
        return ""

    def _group_parts(self, chosen: Chosen) -> GroupParts:
        """The chosen coefficients by group. A fit without groups refuses."""
        return GroupParts.of(chosen, self._path_fit.penalty, self._path_fit.group_labels, self._path_fit.sets)

    @keywords(aliases=ALIASES)
    def coef(
        self,
        s: Lambda | None = None,
        exact: bool = False,
        gamma: Gamma | None = None,
        *,
        x: Predictors | None = None,
        y: Response | None = None,
        data: Table | None = None,
    ) -> Coefficients:
        """The coefficients, on the original scale of the columns.

        Returns
        -------
        Series or DataFrame
            A Series for one `s`, and otherwise a DataFrame with a row for each column and a column for each λ.
        """
        return self.choose(s, gamma, for_exact(exact, x, y, data)).coefficients()

    @overload
    def predict(
        self,
        newx: Predictors | None = None,
        s: Lambda | None = None,
        type: NumericType = "link",
        **options: Unpack[PredictOptions],
    ) -> Predictions: ...
    @overload
    def predict(
        self,
        newx: Predictors | None = None,
        s: Lambda | None = None,
        *,
        type: Literal["cumhaz"],
        **options: Unpack[PredictOptions],
    ) -> CumulativeHazard: ...
    @overload
    def predict(
        self, *, s: Lambda | None = None, type: Literal["nonzero"], **options: Unpack[PredictOptions]
    ) -> Ints | list[Ints]: ...
    @overload
    def predict(
        self,
        newx: Predictors | None = None,
        s: Lambda | None = None,
        type: PredictionType = "link",
        **options: Unpack[PredictOptions],
    ) -> AnyPrediction: ...
    @keywords(aliases=ALIASES)
    def predict(
        self,
        newx: Predictors | None = None,
        s: Lambda | None = None,
        type: PredictionType = "link",
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
        gamma: Gamma | None = None,
        exact: bool = False,
        x: Predictors | None = None,
        y: Response | None = None,
        data: Table | None = None,
    ) -> AnyPrediction:
        """Predict for new rows.

        Parameters
        ----------
        type : str
            ``"link"`` or ``"lp"`` is the linear predictor, Xβ + offset. ``"risk"`` is the same with its sign chosen so
            that a higher value means earlier failure in every model. ``"survival"`` is the probability of surviving
            to each of the `times`, and ``"median"`` is the median time. ``"coef"`` or ``"coefficients"`` gives the
            coefficients, and ``"nonzero"`` the positions of those that are not 0. The Cox model adds ``"response"``,
            the relative risk. A Fine–Gray fit has ``"incidence"``, the cumulative incidence at the `times`, in place
            of ``"survival"``. The additive hazards model adds ``"cumhaz"``, the cumulative baseline hazard, and
            ``"residuals"``, for which `newx` is the training data.
        times : array-like, optional
            The times for ``"survival"`` and ``"incidence"``.

        Returns
        -------
        Series, DataFrame or ndarray
            One row for each row of `newx`, with NaN where a needed value is missing. There is a column for each λ or
            for each of the `times`. If `newx` is a DataFrame, the result has its index.
        """
        return self.choose(s, gamma, for_exact(exact, x, y, data)).predict(newx, type, times, newoffset, newstrata)

    @overload
    def survfit(
        self, newx: Predictors | None, s: float | Rule, **options: Unpack[SurvfitOptions]
    ) -> SurvivalCurves: ...
    @overload
    def survfit(self, *, s: float | Rule, **options: Unpack[SurvfitOptions]) -> SurvivalCurves: ...
    @overload
    def survfit(self, newx: float | Rule, **options: Unpack[SurvfitOptions]) -> SurvivalCurves: ...
    @overload
    def survfit(
        self: ChoosesLambda, newx: Predictors | None = None, **options: Unpack[SurvfitOptions]
    ) -> SurvivalCurves: ...
    @overload
    def survfit(
        self, newx: Predictors | Lambda | None = None, s: Lambda | None = None, **options: Unpack[SurvfitOptions]
    ) -> SurvivalCurves | list[SurvivalCurves]: ...
    @keywords(aliases=ALIASES)
    def survfit(
        self,
        newx: Predictors | Lambda | None = None,
        s: Lambda | None = None,
        *,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
        gamma: Gamma | None = None,
        ties: Ties | None = None,
        x: Predictors | None = None,
        y: Response | None = None,
        weights: Vector | None = None,
        offset: Vector | None = None,
    ) -> SurvivalCurves | list[SurvivalCurves]:
        """Predict survival curves or, for competing risks, cumulative incidence curves.

        Without `newx`, as in R, there is one curve for each stratum, at the training means. `s` may then come first.

        Parameters
        ----------
        ties : {"breslow", "efron"}, optional
            For a Cox model's baseline hazard: by default the fit's own method. R's is always "efron".
        x : DataFrame or matrix, optional
            The training matrix, which R needs. Here it is only checked against the fit.
        y : Surv, optional
            The training response, which is only checked.
        weights : array-like, optional
            The training weights, which are only checked.
        offset : array-like, optional
            The training offset, which is only checked.

        Returns
        -------
        SurvivalCurves or list
            A curve for each row of `newx`. For several values of `s`, it is a list with an entry for each.
        """
        if isinstance(newx, str | float | int | np.number):
            if s is not None:
                raise RefusedArgument(f"Both {newx!r} and {s!r} were given as s. New rows go in newx.")
            newx, s = None, cast(Lambda, newx)
        elif s is None and x is not None and dimensions(newx) == 1:
            newx, s = None, cast(Lambda, newx)
        chosen = self.choose(s, gamma) if ties is None else self.choose(s, gamma).with_ties(ties)
        if x is None:
            chosen.confirm_response(None, y)
        else:
            self._path_fit.choose().training_matrix(x, y)
        chosen.confirm_values({"weights": weights, "offset": offset})
        curves = chosen.curves(chosen.read_or_typical(newx, newoffset, newstrata))
        return curves[0] if len(curves) == 1 else curves

    @keywords(aliases=ALIASES)
    def summary(self, s: Lambda | None = None, gamma: Gamma | None = None) -> Summary:
        """The selected variables, strongest first, with their effects. After selection, p-values would mislead.

        If the groups were given as sets, it also names the pathways through which each variable is in the model.

        Parameters
        ----------
        s
            As in `Fit.plot_risk_groups`.

        Returns
        -------
        DataFrame
            A row for each selected column, with its `coef` and its effect per unit, such as `hazard_ratio`. It prints
            with a caption that names the λ.
        """
        chosen = self.choose(s, gamma).only("summary()")
        columns, values = chosen.strongest()
        model, names = chosen.model, chosen.schema.names
        table = effects(model, coef := pd.Series(values, names[columns]))
        table.insert(0, "coef", coef)
        found = f"{len(columns)} of {plural(len(names), 'variable')} selected, with {model.effect}s per unit"
        found = found if len(columns) else "no variables selected (the empty model)"
        caption = f"{model.title} at {chosen.describe()}: {found}."
        if note := self._on_empty_model(chosen):
            caption += f"\n{note}"
        if self._path_fit.sets:
            parts = self._group_parts(chosen)
            table["pathways"] = parts.pathways_of(columns)
            caption += f"\n{parts.sentence()}"
        if infinite := chosen.infinite:
            caption += f"\nNo finite estimate for {listing(infinite)}: the value is only where the solver stopped."
        return captioned(table, caption)

    @keywords(aliases=ALIASES)
    def selected_groups(self, s: Lambda | None = None, gamma: Gamma | None = None) -> list[Hashable]:
        """The groups that a group penalty has in the model.

        Parameters
        ----------
        s
            As in `Fit.plot_risk_groups`.

        Returns
        -------
        list
            The groups' labels, in sorted order. After them come any selected columns that are in no set.
        """
        return self._group_parts(self.choose(s, gamma).only("selected_groups()")).selected()

    @drawing(ALIASES)
    def plot_coefficients(
        self,
        s: Lambda | None = None,
        ax: Axes | None = None,
        *,
        top: int = 30,
        gamma: Gamma | None = None,
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw the strongest effects of one model.

        Parameters
        ----------
        top : int
            The most variables to draw.
        s
            As in `Fit.plot_risk_groups`.
        """
        table, chosen = self.summary(s, gamma), self.choose(s, gamma)
        shown, label = table.iloc[: count(top, "top"), [1]], f"{chosen.model.effect.capitalize()} per unit"
        if len(table) > top:
            label += f" (strongest {top} of {len(table)})"
        return forest.draw(shown, shown.index.isin(chosen.infinite), chosen.model.exponentiate, label, labels, ax)

    @drawing({"lambda_": "s"})
    def plot_nomogram(
        self,
        times: Numbers,
        s: Lambda | None = None,
        ax: Axes | None = None,
        *,
        data: Predictors | None = None,
        gamma: Gamma | None = None,
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw a nomogram: each selected variable gives points, and their total gives the survival at the `times`.

        Parameters
        ----------
        times : float or array-like
            The times at which to read off the survival.
        data : DataFrame or matrix, optional
            Rows that give the variables' ranges: by default the training rows. It is needed for a fit that holds no X,
            and to draw transformations, splines and interactions on their variables' own scales.
        s
            As in `Fit.plot_risk_groups`.
        """
        fitted = self.choose(s, gamma).only("plot_nomogram()")
        return Nomogram.of(fitted, data).plot(times, ax, labels)
