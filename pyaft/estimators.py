"""scikit-learn estimators for the three models. They need the `sklearn` extra."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Final, Self, cast

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('pyaft.estimators needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6".') from error

from pyaft._utils import docstrings
from pyaft._utils.aliases import (
    GroupLabels,
    Numbers,
    Predictions,
    Predictors,
    Response,
    Seed,
    Selection,
    ShortRule,
    Vector,
)
from pyaft._utils.arrays import Floats, choice, flag, number
from pyaft._utils.keywords import accepts, keywords
from pyaft._utils.messages import warn
from pyaft._utils.other_names import NamesItsAttributes
from pyaft._utils.seeds import generator
from pyaft.additive.ahazpen import ahazpen, tune_ahazpen
from pyaft.additive.controls import PenaltyChoice, PenaltyControl, as_control
from pyaft.aft.penaft import penAFT, penAFT_cv
from pyaft.cox.glmnet import cv_glmnet, glmnet
from pyaft.data.response.crisk import NO_SURVIVAL
from pyaft.data.response.surv import Surv, as_surv, coded_like, like_training
from pyaft.data.tables.annotated import is_wide, widened
from pyaft.data.tables.frames import as_frame, is_frame, is_mapping, without_index_columns
from pyaft.data.tables.labels import align, in_own_order
from pyaft.data.tables.wide import WideTable
from pyaft.fitting.penalizing import ALPHA, PenaltyName
from pyaft.matrix.storage import dimensions
from pyaft.metrics import concordance
from pyaft.penalties import Recipe
from pyaft.results.curves import IncidenceCurves, SurvivalCurves
from pyaft.results.fit import PathFit
from pyaft.results.step_function import StepFunction, curve_values
from pyaft.results.tuned import TunedFit

__all__ = ["AdditiveHazards", "CoxPH", "GehanAFT"]

DEFAULT_FOLDS = 5
DEFAULT_RULE: Final = "min"


def _features(X: Any) -> Any:
    return without_index_columns(X) if isinstance(X, pd.DataFrame) else X


def _paired(X: Predictors, y: Surv, weights: Any) -> tuple[Surv, Any]:
    """Without labels, in the order of X. scikit-learn's permutation test counts on a y that is not put back."""
    X, name = widened(X, "X"), "sample_weight"
    if not is_wide(X):
        in_own_order({"X": X, "y": y, name: weights})
    else:
        given, (_, y, weights) = y, align({"X": X, "y": y, name: weights}).values()
        if y is not given and len(y) == len(given):
            warn(
                "y was matched to X by id, but scikit-learn's own functions pair rows by position, and this undoes a "
                "permutation test. Put y in the order of X. For such a test, then pass np.asarray(y)."
            )
    return y.replace(index=None), weights.array if isinstance(weights, pd.Series) else weights


class PenalizedSurvival(NamesItsAttributes, BaseEstimator):
    """What the estimators share.

    Parameters
    ----------
    lambda_ : float, optional
        A fixed λ. By default it is chosen by cross-validation.
    alpha : float
        The lasso's share of the penalty. With cross-validation it may be a list.
    penalty : {"lasso", "ridge", "EN", "SG", "MCP", "SCAD", "adaptive"} or Recipe, optional
        By default it is the elastic net or, with `groups`, the sparse group lasso, whose `alpha` must be below 1.
    rule : {"min", "1se"}
        Which λ cross-validation picks. At a fixed λ, another `rule` or `nfolds` than the default draws a warning.
    options : dict, optional
        Any other arguments of the model's fitting function.
    random_state : int or Generator, optional
        The seed of the folds, and of a stochastic solver.
    standardize : bool
        Penalize the coefficients of columns scaled by their standard deviation.
    tol : float, optional
        That of the model's fitting function.
    concavity, groups, unpenalized, nfolds, n_jobs
        As in `penAFT_cv`.

    Attributes
    ----------
    coef_ : ndarray
        The coefficients, on the original scale.
    chosen_lambda_ : float
        The λ of the model.
    result_ : PathFit or TunedFit
        What the fitting function returned.
    unique_times_ : ndarray
        The distinct training times, censored ones included.
    n_features_in_, feature_names_in_
        As in scikit-learn. After a fit on a frame, a new frame's columns are found by name, in any order,
        and it needs only those that have a coefficient.

    Other Parameters
    ----------------
    X : DataFrame or matrix
        The predictors.
    y : structured array, Surv or DataFrame
        The response: scikit-survival's array, a `Surv`, or a table of time and status. As everywhere in scikit-learn,
        its rows go with those of `X` by position. Only a wide table or an AnnData finds them by id.
    sample_weight : array-like, optional
        Case weights.
    return_array : bool
        Give rows × `unique_times_`, in place of a step function for each row.
    """

    functions: ClassVar[tuple[Callable[..., Any], Callable[..., Any]]]
    result_: PathFit | TunedFit
    coef_: Floats

    @keywords()
    def __init__(
        self,
        lambda_: float | None = None,
        alpha: Numbers = 1.0,
        *,
        penalty: PenaltyName | Recipe | None = None,
        concavity: Numbers | None = None,
        groups: GroupLabels | None = None,
        unpenalized: Selection | None = None,
        standardize: bool = True,
        tol: float | None = None,
        nfolds: int = DEFAULT_FOLDS,
        rule: ShortRule = DEFAULT_RULE,
        random_state: Seed | None = None,
        n_jobs: int | None = None,
        options: Mapping[str, object] | None = None,
    ) -> None:
        self.lambda_, self.alpha, self.groups, self.unpenalized = lambda_, alpha, groups, unpenalized
        self.standardize, self.tol, self.nfolds, self.rule = standardize, tol, nfolds, rule
        self.random_state, self.n_jobs, self.options = random_state, n_jobs, options
        self.penalty, self.concavity = penalty, concavity

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"penalty": None, "concavity": None} | state)  # a pickle may lack these

    def _arguments(self) -> dict[str, Any]:
        """Those of the penalty."""
        if self.penalty is not None and "penalty" in (self.options or {}):
            raise ValueError("Give penalty as a parameter or in options, not both.")
        penalty = self.penalty or ("EN" if self.groups is None else "SG")
        alpha = ALPHA if np.array_equal(self.alpha, 1) else self.alpha  # a clone cannot tell it from the default
        return {"penalty": penalty, "alpha": alpha, "concavity": self.concavity, "groups": self.groups}

    @keywords()
    def fit(self, X: Predictors, y: Response, sample_weight: Vector | None = None) -> Self:
        """Fit the model, with `sample_weight` as its case weights.

        Returns
        -------
        self
            The estimator, now with `coef_` and `result_`.
        """
        X = widened(X, "X")
        features = pd.DataFrame(columns=X.columns) if isinstance(X, WideTable) else X
        validate_data(self, _features(features), skip_check_array=True)
        y, sample_weight = _paired(X, as_surv(y), sample_weight)
        rule = choice(self.rule, "rule", ("min", "1se"))
        at_lambda, tuned = self.functions
        options = self._arguments() | {"X": X, "y": y}
        options |= {name: getattr(self, name) for name in ("unpenalized", "standardize", "tol", "n_jobs")}
        options |= dict(self.options or {})
        if sample_weight is not None:
            if options.get("weights") is not None:
                warn("sample_weight takes the place of the weights in options.")
            options["weights"] = sample_weight
        if self.lambda_ is None:
            self.result_ = tuned(**{"nfolds": self.nfolds, "random_state": self.random_state} | options)
            self._s: Any = f"lambda.{rule}"
        else:
            self._s = number(self.lambda_, "lambda_", 0)
            self.result_ = at_lambda(lambda_=self._s, **self._at_fixed_lambda(at_lambda) | options)
        self.chosen_lambda_ = float(self.result_.choose(self._s).lambdas[0])
        self.coef_ = self.result_.coef(self._s).to_numpy()
        return self

    def _at_fixed_lambda(self, function: Callable[..., Any]) -> dict[str, Any]:
        """What is left of the cross-validation's settings. A model without a stochastic solver needs no seed."""
        defaults = {"nfolds": DEFAULT_FOLDS, "rule": DEFAULT_RULE}
        unused = [f"{name}={getattr(self, name)!r}" for name in defaults if getattr(self, name) != defaults[name]]
        if unused:
            warn(f"A fixed lambda_ makes no use of {' or '.join(unused)}. Leave lambda_ out to cross-validate.")
        if accepts(function, "random_state"):
            return {"random_state": self.random_state}
        generator(self.random_state)  # a bad seed is still an error
        return {}

    def _check_features(self, X: Predictors) -> None:
        """scikit-learn's check of names and counts, except where the fit can find its columns by name."""
        check_is_fitted(self)
        if is_wide(X):
            return
        schema = self.result_.schema
        if is_frame(X) and schema.coding is not None:
            trained = pd.Index(getattr(self, "feature_names_in_", []), object)
            lacking = trained.isin(schema.terms[self.coef_ != 0]) & ~trained.isin(as_frame(X, "X").columns)
            if not lacking.any():
                return
            X = pd.DataFrame(columns=trained[~lacking])  # so that the error lists only what the model needs
        elif is_mapping(X) or isinstance(X, pd.Series) or (not is_frame(X) and dimensions(X) != 2):
            return  # a single row or column, which the fit checks itself
        validate_data(self, _features(X), reset=False, skip_check_array=True)

    def _risk(self, X: Predictors) -> Predictions:
        self._check_features(X)
        return self.result_.predict(X, self._s, type="risk")

    def predict(self, X: Predictors) -> Floats:
        """Predict each row's risk.

        Returns
        -------
        ndarray
            A higher value means earlier failure, in every model.
        """
        return np.asarray(self._risk(X))

    def survfit(self, X: Predictors) -> SurvivalCurves:
        """Predict survival curves.

        Returns
        -------
        SurvivalCurves
            A curve for each row, with `at`, `median` and `plot`.
        """
        self._check_features(X)
        return self.result_.survfit(X, self._s)

    @property
    def unique_times_(self) -> Floats:
        check_is_fitted(self)
        return np.unique(self.result_.outcome.surv.time)

    def predict_survival_function(self, X: Predictors, return_array: bool = False) -> np.ndarray:
        """Predict survival curves in the form of scikit-survival.

        Returns
        -------
        ndarray
            A function of time for each row or, with `return_array`, rows × `unique_times_`. Each function has `.x`
            (`unique_times_`) and `.y`. Called on times from 0 to the last of them, it gives the values of `survfit`.
        """
        return self._functions_of_time(X, return_array, cumulative=False)

    def predict_cumulative_hazard_function(self, X: Predictors, return_array: bool = False) -> np.ndarray:
        """Predict cumulative hazards in the form of scikit-survival.

        Returns
        -------
        ndarray
            Minus the logarithm of `predict_survival_function`, in the same form. It is infinite where survival is 0.
        """
        return self._functions_of_time(X, return_array, cumulative=True)

    def _functions_of_time(self, X: Predictors, return_array: bool, cumulative: bool) -> np.ndarray:
        curves, times = self.survfit(X), self.unique_times_
        if isinstance(curves, IncidenceCurves):
            raise ValueError(f"{NO_SURVIVAL} Use predict_cumulative_incidence.")
        values = curve_values(curves, times, cumulative)
        if flag(return_array, "return_array"):
            return values
        functions = np.empty(len(curves), object)
        for row in range(len(curves)):
            curve = replace(curves, eta=curves.eta[[row]], strata=curves.strata[[row]], index=None)
            functions[row] = StepFunction(times, values[row], curve, cumulative)
        return functions

    def score(self, X: Predictors, y: Response, sample_weight: Vector | None = None) -> float:
        """Score the model on some rows.

        Returns
        -------
        float
            Harrell's C-index.
        """
        risk, trained = self._risk(X), self.result_.outcome
        surv = like_training(coded_like(as_surv(y), trained.censored_code), trained.surv)
        return concordance(np.asarray(risk), *_paired(X, surv, sample_weight))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")  # by its name alone, lambda_ would pass for a fitted attribute

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        return tags


class GehanAFT(PenalizedSurvival):
    """The Gehan accelerated failure time model. Its `coef_` is on log time, so positive means longer survival.

    Examples
    --------
    >>> from pyaft.estimators import GehanAFT
    >>> study = pyaft.simulate.logistic_aft(200, 20, random_state=1)
    >>> GehanAFT(lambda_=0.02).fit(study.X, study.y).score(study.X, study.y) > 0.7
    True
    """

    functions = (penAFT, penAFT_cv)


class CoxPH(PenalizedSurvival):
    """The Cox proportional hazards model or, if `y` is a `Crisk`, Fine and Gray's."""

    functions = (glmnet, cv_glmnet)

    def predict_cumulative_incidence(self, X: Predictors, times: Numbers | None = None) -> Floats:
        """After a fit to a `Crisk`, predict the chance of having failed of the cause.

        Parameters
        ----------
        times : array-like, optional
            By default, `unique_times_`.

        Returns
        -------
        ndarray
            The cumulative incidences, rows × `times`.
        """
        self._check_features(X)
        times = self.unique_times_ if times is None else times
        return np.asarray(self.result_.predict(X, self._s, type="incidence", times=times))


class AdditiveHazards(PenalizedSurvival):
    """The additive hazards model."""

    functions = (ahazpen, tune_ahazpen)

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        given = cast(PenaltyChoice, (self.options or {}).get("penalty", arguments["penalty"]))
        if isinstance(as_control(given), PenaltyControl):
            if not np.array_equal(self.alpha, 1) or self.groups is not None:
                warn("The penalty is a control, which has its own alpha and groups. The estimator's are not used.")
            del arguments["alpha"], arguments["groups"]
        return arguments


docstrings.complete([AdditiveHazards, CoxPH, GehanAFT])
