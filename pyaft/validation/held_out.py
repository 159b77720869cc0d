"""Predictions for rows that their model has not seen, from a fit of any kind, and their scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Lambda
from pyaft._utils.arrays import Floats, Ints, Mask, pair_keys
from pyaft._utils.blas import serial_blas
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.lazy import lazy
from pyaft.data.schema import Schema
from pyaft.data.study import Study
from pyaft.fitting.unpenalized import refit
from pyaft.matrix.base import DenseMatrix
from pyaft.models import ModelSpec
from pyaft.models.concordance import dense_ranks
from pyaft.results.base import Fit
from pyaft.results.curves import SurvivalCurves, some_curves
from pyaft.results.fitted_model import FittedModel
from pyaft.results.tuned import TunedFit
from pyaft.saving.state import saved
from pyaft.validation import accuracy
from pyaft.validation.accuracy import Score
from pyaft.validation.follow_up import FollowUp

QUANTILES = np.linspace(0.1, 0.8, 15)  # of the event times: the default times of the AUC and the Brier score
TIMED = ("integrated_auc", "brier_score")  # the scores that need a curve for each subject


def model_to_score(fit: object, s: Lambda | None) -> FittedModel:
    """A tuned fit is scored at its best λ, unless `s` says otherwise."""
    if not isinstance(fit, Fit) or getattr(fit, "univariate", False):
        raise TypeError(f"Only a joint fit by one of pyaft's functions can be scored; got {type(fit).__name__}.")
    fitted = fit.choose("lambda.min" if s is None and isinstance(fit, TunedFit) else s)
    if s is None and fitted.coef.shape[1] > 1:
        raise RefusedArgument("A path has many models, so pass s, the λ to score; or tune it by cross-validation.")
    return fitted.only("Validation")


class Description(NamedTuple):
    """A model's name, its number of variables, and its λ, as in "lambda.min = 0.1"."""

    title: str
    size: int
    at: str

    @classmethod
    def of(cls, fitted: FittedModel) -> Self:
        return cls(fitted.model.title, fitted.coef.nnz, fitted.describe())


def scored_at(models: Sequence[Description]) -> str:
    """The λ of one model's fits, as in " at lambda.min"; nothing if it has no penalty."""
    at = models[0].at if all(model.at == models[0].at for model in models) else models[0].at.partition(" = ")[0]
    return at and f" at {at}"


@saved("HeldOut")
@dataclass(frozen=True, eq=False)
class HeldOut:
    """One model's curves for some `rows`. `family` is the kind of its `ModelSpec`."""

    rows: Ints
    curves: SurvivalCurves
    family: str

    def complete(self) -> Self:
        """Without the rows that have no curve, for a missing value or a stratum that training did not have."""
        return self.where(np.isfinite(self.curves.eta) & np.isin(self.curves.strata, list(self.curves.baselines)))

    def where(self, kept: Mask) -> Self:
        return replace(self, rows=self.rows[kept], curves=some_curves(self.curves, np.flatnonzero(kept)))

    @property
    def risk(self) -> Floats:
        return self.curves.eta * ModelSpec(self.family).type.risk_sign

    def incidence(self, times: Floats) -> Floats:
        """The predicted chance of being a case, rows × times."""
        return 1 - np.asarray(self.curves.at(times))


class Trial(NamedTuple):
    """One training set's model. `probed` is its predictor on some rows that all the models are asked about."""

    held: HeldOut
    probed: Floats
    about: Description
    seconds: float


def default_times(follow_up: FollowUp, horizon: float = np.inf) -> Floats:
    """For the `TIMED` scores, which start-stop rows do not have."""
    return np.zeros(0) if follow_up.is_start_stop else typical_times(follow_up, horizon)


def typical_times(follow_up: FollowUp, horizon: float = np.inf) -> Floats:
    """Only those that the rows cover, and that a model whose training ended at `horizon` can speak of."""
    events = follow_up.event_times[follow_up.event_times <= horizon]
    if not len(events):
        return np.zeros(0)
    times = np.unique(np.quantile(events, QUANTILES))
    return times[follow_up.covers(times) & (times < follow_up.horizon)]


class Pooled:
    """Several models' held-out rows, one after another. After repeated folds, a row is there once for each.

    If the models are `nested` in folds, an empty one is so by chance. It scores ½, with a random ranking's variance.
    """

    def __init__(self, follow_up: FollowUp, models: Sequence[HeldOut], nested: bool = False) -> None:
        self.models, self.rows = models, np.concatenate([model.rows for model in models])
        self.parts = np.repeat(np.arange(len(models)), [len(model.rows) for model in models])
        self.risk = np.concatenate([model.risk for model in models])
        self.follow_up = follow_up.take(self.rows)
        self.has_empty = nested and any(np.ptp(model.risk) == 0 for model in models)

    def _ranked(self, score: Callable[[Floats, Ints], Score], risk: Floats) -> Score:
        found = score(risk, self.parts)
        if not self.has_empty:
            return found
        return replace(found, influence=score(accuracy.untied(risk, self.parts), self.parts).influence)

    def incidence(self, times: Floats) -> Floats:
        return np.vstack([model.incidence(times) for model in self.models])

    @lazy
    def has_baselines(self) -> bool:
        """Whether there are several, so that risks compare only within a stratum."""
        return any(len(model.curves.baselines) > 1 for model in self.models)

    def rankings(self, times: Floats) -> Floats:
        """What tells cases from controls, rows × times."""
        return (
            self.incidence(times) if self.has_baselines else np.broadcast_to(self.risk, (len(times), len(self.risk))).T
        )

    def concordance(self, times: Floats) -> Score:
        """If the model has strata within which the pairs do not stay, its curves rank the rows, by their mean."""
        own = np.concatenate([model.curves.strata for model in self.models])
        crossed = pd.Series(own).groupby(self.follow_up.surv.stratum_codes).nunique().max() > 1
        risk, events = self.risk, self.follow_up.event_times
        if crossed and len(events):
            chances = self.incidence(times if len(times) else np.quantile(events, QUANTILES)).mean(axis=1)
            risk = pair_keys(dense_ranks(chances), dense_ranks(risk)).astype(float)  # a level curve leaves ties
        return self._ranked(partial(accuracy.concordance, self.follow_up), risk)

    def auc(self, times: Floats) -> list[Score]:
        statuses = map(self.follow_up.status_at, times)
        return [
            self._ranked(partial(accuracy.auc, status), risk) for status, risk in zip(statuses, self.rankings(times).T)
        ]

    def brier(self, times: Floats) -> list[Score]:
        statuses, weights = map(self.follow_up.status_at, times), self.follow_up.weights
        return [accuracy.brier(status, chance, weights) for status, chance in zip(statuses, self.incidence(times).T)]

    def plain_brier(self, times: Floats) -> list[Score]:
        """Of giving every row the Kaplan–Meier curve."""
        statuses, weights = map(self.follow_up.status_at, times), self.follow_up.weights
        chances = (np.full(len(weights), share) for share in self.follow_up.incidence(times))
        return [accuracy.brier(status, chance, weights) for status, chance in zip(statuses, chances)]

    def scores(self, times: Floats) -> dict[str, Score]:
        """Without `times`, and for start-stop rows, the `TIMED` scores are unknown."""
        found = {"concordance": self.concordance(times)}
        if not len(times) or self.follow_up.is_start_stop:
            return found | dict.fromkeys(TIMED, accuracy.unknown(len(self.rows)))
        return found | {
            "integrated_auc": accuracy.average(self.auc(times), np.diff(self.follow_up.incidence(times), prepend=0)),
            "brier_score": accuracy.average(self.brier(times), accuracy.trapezoid_weights(times)),
        }

    def slope(self) -> tuple[float, float]:
        """The coefficient of the predictor, with a baseline for each part and stratum, and its variance."""
        families, outcome = {model.family for model in self.models}, self.follow_up.within(self.parts)
        eta, name = np.concatenate([model.curves.eta for model in self.models]), pd.Index(["the predictor"])
        if len(families) > 1:
            raise ValueError("The folds' models are of different families.")
        if np.allclose(self.percentiles(), 0.5):
            raise ValueError("No model tells its rows apart.")
        study = Study(DenseMatrix(eta[:, None]), outcome, Schema(name, name), np.arange(len(eta)), len(eta))
        with serial_blas():
            found = refit(families.pop(), study, self.follow_up.subjects)
        if np.isnan(found.coef[0]):
            raise ValueError("It has no finite estimate, or rests on one subject.")
        return float(found.coef[0]), float(found.covariance[0, 0])

    def percentiles(self) -> Floats:
        """Each row's place among the risks of its own part and stratum, from 0 to 1."""
        groups = self.follow_up.within(self.parts).surv.stratum_codes
        return accuracy.percentiles(self.risk, self.follow_up.weights, groups)
