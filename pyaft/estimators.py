"""scikit-learn estimators for the three models. They need the `sklearn` extra."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('pyaft.estimators needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6".') from error

from pyaft.api.ahazpen import ahazpen, tune_ahazpen
from pyaft.api.controls import lasso_control, sg_control
from pyaft.api.glmnet import cv_glmnet, glmnet
from pyaft.api.penaft import penAFT, penAFT_cv
from pyaft.data.arrays import choice, number
from pyaft.data.surv import as_surv
from pyaft.results.metrics import concordance

__all__ = ["AdditiveHazards", "CoxPH", "GehanAFT"]


class PenalizedSurvival(BaseEstimator):
    """What the estimators share. `y` is scikit-survival's structured array, a `Surv`, or a table of time and status.

    Parameters
    ----------
    lambda_ : float, optional
        A fixed λ. By default it is chosen by cross-validation.
    alpha : float
        The lasso's share of the penalty. With cross-validation it may be a list.
    groups : array-like, optional
        A label for each column, which turns the penalty into the sparse group lasso (so `alpha` must be below 1).
    unpenalized, standardize, tol, nfolds, random_state, n_jobs
        As in `penAFT` and `penAFT_cv`.
    rule : {"min", "1se"}
        Which λ cross-validation picks.
    options : dict, optional
        Any other arguments of the model's fitting function.

    Attributes
    ----------
    coef_ : ndarray
    chosen_lambda_ : float
    result_ : PathFit or TunedFit
    """

    functions: ClassVar[tuple[Callable[..., Any], Callable[..., Any]]]

    def __init__(
        self,
        lambda_: float | None = None,
        alpha: Any = 1.0,
        *,
        groups: Any = None,
        unpenalized: Any = None,
        standardize: bool = True,
        tol: float | None = None,
        nfolds: int = 5,
        rule: str = "min",
        random_state: Any = None,
        n_jobs: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.lambda_, self.alpha, self.groups, self.unpenalized = lambda_, alpha, groups, unpenalized
        self.standardize, self.tol, self.nfolds, self.rule = standardize, tol, nfolds, rule
        self.random_state, self.n_jobs, self.options = random_state, n_jobs, options

    def _arguments(self, X: Any, y: Any) -> tuple[tuple[Any, Any], dict[str, Any]]:
        """The data in the function's order, and its way of saying the penalty."""
        return (X, y), {"alpha": self.alpha, "groups": self.groups, "penalty": "EN" if self.groups is None else "SG"}

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. The Gehan model takes no `sample_weight`."""
        validate_data(self, X, skip_check_array=True)
        rule, (at_lambda, tuned) = choice(self.rule, "rule", ("min", "1se")), self.functions
        data, options = self._arguments(X, as_surv(y))
        options |= {name: getattr(self, name) for name in ("unpenalized", "standardize", "tol", "n_jobs")}
        options |= (self.options or {}) | ({} if sample_weight is None else {"weights": sample_weight})
        if self.lambda_ is None:
            self.result_ = tuned(*data, nfolds=self.nfolds, random_state=self.random_state, **options)
            self._s: Any = f"lambda.{rule}"
        else:
            self._s = number(self.lambda_, "lambda_", 0)
            self.result_ = at_lambda(*data, lambda_=self._s, **options)
        self.chosen_lambda_ = float(self.result_.choose(self._s).lambdas[0])
        self.coef_ = self.result_.coef(self._s).to_numpy()
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The risk: higher means earlier failure."""
        check_is_fitted(self)
        return np.asarray(self.result_.predict(X, self._s, type="risk"))

    def survfit(self, X: Any) -> Any:
        """The rows' `SurvivalCurves`."""
        check_is_fitted(self)
        return self.result_.survfit(X, self._s)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Harrell's concordance."""
        return concordance(self.predict(X), y, sample_weight)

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
    """The Cox proportional hazards model."""

    functions = (glmnet, cv_glmnet)


class AdditiveHazards(PenalizedSurvival):
    """The additive hazards model."""

    functions = (ahazpen, tune_ahazpen)

    def _arguments(self, X: Any, y: Any) -> tuple[tuple[Any, Any], dict[str, Any]]:
        return (y, X), {
            "penalty": lasso_control(self.alpha) if self.groups is None else sg_control(self.groups, self.alpha)
        }
