"""The methods that every penalized fit and every cross-validation result has."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Literal, Unpack, cast, get_args, overload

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
from pyaft._utils.arrays import Ints, choice
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.messages import listing, plural, warn
from pyaft.matrix.storage import dimensions
from pyaft.reports.tables import Printed, Summary, captioned
from pyaft.results.chosen import Chosen
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import SurvivalCurves, check_curve_type
from pyaft.results.model_plots import ALIASES, ModelPlots
from pyaft.results.prediction_types import (
    AnyPrediction,
    ChoosesLambda,
    CommonType,
    NumericType,
    PredictionType,
    PredictOptions,
    SurvfitOptions,
)
from pyaft.results.selected_groups import GroupParts
from pyaft.results.training_data import Refit, confirm_values


class Predictor(ModelPlots, Printed, ABC):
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

    @property
    def own_types(self) -> tuple[str, ...]:
        """The types of prediction that only this model has."""
        return ()

    def predict_own(
        self, type: PredictionType, chosen: Chosen, newx: Predictors | None, newoffset: RowValues | None
    ) -> AnyPrediction:
        """A prediction of one of the `own_types`."""
        raise NotImplementedError

    def on_empty_model(self, chosen: Chosen) -> str:
        """What to say if the model selects nothing, though a better one does."""
        return ""

    @abstractmethod
    def group_parts(self, chosen: Chosen) -> GroupParts:
        """The chosen coefficients by group. A fit without groups refuses."""

    @property
    @abstractmethod
    def has_pathways(self) -> bool:
        """Whether the groups were given as sets of columns."""

    @abstractmethod
    def choose(self, s: Lambda | None, gamma: Gamma | None = None, refit: Refit | None = None) -> Chosen:
        """The models at `s`."""

    @abstractmethod
    def check_training_data(self, given: Refit) -> None:
        """Refuse data that are not what the model was fitted on."""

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
        """The coefficients on the original scale: a Series for one `s`, and otherwise a DataFrame, columns × λ."""
        return self.choose(s, gamma, Refit(x, y, data).if_exact(exact)).table()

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
        """Predictions, one row for each row of `newx`, with NaN where a needed value is missing.

        Parameters
        ----------
        type : str
            ``"link"`` or ``"lp"``: Xβ + offset. ``"risk"``: higher fails earlier, in every model. ``"survival"``:
            rows × `times`. ``"median"``: the median time. ``"coef"`` or ``"coefficients"``, and ``"nonzero"``
            (positions). Cox adds ``"response"``, the relative risk. Additive hazards adds ``"cumhaz"``, the cumulative
            baseline hazard, and ``"residuals"``, for which `newx` is the training data. A Fine–Gray fit has
            ``"incidence"``, the cumulative incidence at `times`, in place of ``"survival"``.
        times : array-like, optional
            The times for ``"survival"`` and ``"incidence"``.
        """
        chosen = self.choose(s, gamma, Refit(x, y, data).if_exact(exact))
        choice(type, "type", get_args(CommonType) + self.own_types)
        check_curve_type(type, times, chosen.model)
        warn_of_unused(type, newx, newoffset, newstrata)
        if type in ("coef", "coefficients"):
            return chosen.table()
        if type == "nonzero":
            return chosen.nonzero()
        if type in self.own_types:
            return self.predict_own(type, chosen, newx, newoffset)
        if times is not None:
            return chosen.only(f'type="{type}"').curves(newx, newoffset, newstrata)[0].at(times)
        if type == "median":
            curves = chosen.curves(newx, newoffset, newstrata)
            return chosen.shaped(np.column_stack([each.median() for each in curves]), curves[0].index, type)
        link, new = chosen.link(newx, newoffset, newstrata)
        return chosen.shaped(link * (chosen.model.risk_sign if type == "risk" else 1), new.index, type)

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
        """`SurvivalCurves` for the rows of `newx`, or a list of them for several `s`.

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
        """
        if isinstance(newx, str | float | int | np.number):
            if s is not None:
                raise RefusedArgument(f"Both {newx!r} and {s!r} were given as s. New rows go in newx.")
            newx, s = None, cast(Lambda, newx)
        elif s is None and x is not None and dimensions(newx) == 1:
            newx, s = None, cast(Lambda, newx)
        self.check_training_data(Refit(x, y, None))
        chosen = self.choose(s, gamma) if ties is None else self.choose(s, gamma).with_ties(ties)
        confirm_values({"weights": weights, "offset": offset}, chosen.outcome, self.dropped_rows)
        if newx is None and newoffset is None and newstrata is None:
            curves: list[SurvivalCurves] = chosen.typical_curves()
        else:
            curves = chosen.curves(newx, newoffset, newstrata)
        return curves[0] if len(curves) == 1 else curves

    @keywords(aliases=ALIASES)
    def summary(self, s: Lambda | None = None, gamma: Gamma | None = None) -> Summary:
        """The selected variables, strongest first, with their effects. After selection, p-values would mislead.

        If the groups were given as sets, it also names the pathways through which each variable is in the model.

        Parameters
        ----------
        s
            As in `ModelPlots.plot_coefficients`.
        """
        chosen = self.choose(s, gamma).only("summary()")
        columns, coef = chosen.strongest()
        model, names = chosen.model, chosen.schema.names
        with np.errstate(over="ignore"):
            effects = np.exp(coef) if model.exponentiate else coef
        table = pd.DataFrame({"coef": coef, model.effect.replace(" ", "_"): effects}, names[columns])
        found = f"{len(columns)} of {plural(len(names), 'variable')} selected, with {model.effect}s per unit"
        found = found if len(columns) else "no variables selected (the empty model)"
        caption = f"{model.title} at {chosen.describe()}: {found}."
        if note := self.on_empty_model(chosen):
            caption += f"\n{note}"
        if self.has_pathways:
            parts = self.group_parts(chosen)
            table["pathways"] = parts.pathways_of(columns)
            caption += f"\n{parts.sentence()}"
        if infinite := chosen.infinite():
            caption += f"\nNo finite estimate for {listing(infinite)}: the value is only where the solver stopped."
        return captioned(table, caption)

    @keywords(aliases=ALIASES)
    def selected_groups(self, s: Lambda | None = None, gamma: Gamma | None = None) -> list[Hashable]:
        """The labels of the groups in the model, in sorted order. After them come any columns that are in no set.

        Parameters
        ----------
        s
            As in `ModelPlots.plot_coefficients`.
        """
        return self.group_parts(self.choose(s, gamma).only("selected_groups()")).selected()


def warn_of_unused(type: str, newx: object, newoffset: object, newstrata: object) -> None:
    given = {"newx": newx, "newoffset": newoffset, "newstrata": newstrata}
    if type not in ("coef", "coefficients", "nonzero"):
        given = {} if type in ("survival", "incidence", "median") else {"newstrata": newstrata}
    if unused := [name for name, value in given.items() if value is not None]:
        reason = "Strata only choose a baseline hazard" if "newstrata" in unused else "It describes the model alone"
        warn(f'type="{type}" makes no use of {" or ".join(unused)}. {reason}.')
