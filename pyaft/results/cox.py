"""The results of the Cox model, with glmnet's fields."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, Ints, choice
from pyaft.data.study import Study
from pyaft.models.cox import Cox, deviances
from pyaft.path.folds import Folds, fold_numbers
from pyaft.path.problem import Path
from pyaft.path.runs import Fitted
from pyaft.results import plots
from pyaft.results.chosen import Chosen
from pyaft.results.fit import PathFit
from pyaft.results.metrics import concordance_or_nan
from pyaft.results.tuned import Curve, TunedFit, winner


class CoxFit(PathFit):
    """A Cox path.

    Attributes
    ----------
    dev_ratio : ndarray
        The share of the null deviance that each model explains.
    nulldev : float
        The deviance at β = 0, with the offset.
    relaxed : CoxFit or None
        With ``relax=True``, each model refitted without the penalty.
    """

    own_types = ("response",)

    @cached_property
    def _cox(self) -> Cox:
        return Cox(self.outcome, **self.model.options)

    def explained(self, path: Path) -> Floats:
        return self._cox.explained(path.loss, path.null_loss)

    @property
    def dev_ratio(self) -> Floats:
        return self.explained(self.path)

    @property
    def nulldev(self) -> float:
        return float(self._cox.deviance(self.path.null_loss))

    def deviance(self) -> Floats:
        """The deviance at each λ."""
        return self._cox.deviance(self.path.loss)

    @property
    def relaxed(self) -> "CoxFit | None":
        return None if self.path.relaxed is None else replace(self, path=self.path.relaxed, relax=None, matrix=None)

    def predict_own(self, type: str, chosen: Chosen, newx: Any, newoffset: Any) -> Any:
        link, new = chosen.link(newx, newoffset)
        with np.errstate(over="ignore"):
            return chosen.shaped(np.exp(link), new.index, type)

    def __repr__(self) -> str:
        table = {"Df": self.df, "%Dev": 100 * self.dev_ratio}
        if self.path.relaxed is not None:
            table["%Dev R"] = 100 * self.explained(self.path.relaxed)
        frame = pd.DataFrame({**table, "Lambda": self.lambda_})
        shown = frame.to_string(
            float_format=lambda share: f"{round(share, 2) + 0:.2f}", formatters={"Lambda": "{:.4g}".format}
        )
        return f"{self.describe()}\n\n{shown}"


@dataclass(frozen=True)
class CoxScorer:
    """A fold's score per unit of weight, γ × λ, and with `keep` its held-out linear predictors."""

    measure: str
    grouped: bool
    ties: str
    gammas: tuple[float, ...]
    keep: bool

    def __call__(self, study: Study, held: Ints, path: Path) -> tuple[Floats, list[Floats]]:
        by_subtraction = self.measure == "deviance" and self.grouped
        rows = np.arange(len(study.outcome)) if by_subtraction else held
        plain = study.matrix.times(path.coef, rows)
        relaxed = None if path.relaxed is None else study.matrix.times(path.relaxed.coef, rows)
        outcome, scores, kept = study.outcome[held], [], []
        for gamma in self.gammas:
            eta = plain if relaxed is None else gamma * plain + (1 - gamma) * relaxed
            link = (eta[held] if by_subtraction else eta) + outcome.offset[:, None]
            kept += [link] * self.keep
            if self.measure == "C":
                scores.append(
                    np.array([concordance_or_nan(column, outcome.surv, outcome.weights) for column in link.T])
                )
                continue
            deviance = deviances(study.outcome[rows], eta, self.ties)
            if by_subtraction:
                deviance -= deviances(study.outcome[path.rows], eta[path.rows], self.ties)
            scores.append(deviance / (outcome.weights.sum() or np.nan))
        return np.array(scores), kept

    def curve(self, result: Fitted, folds: Folds) -> Curve:
        scores = np.array([score for score, _ in result.scores])
        weights = np.array([result.problem.study.outcome.weights[fold].sum() for fold in folds])
        scored = ~np.isnan(scores).any(axis=(1, 2))
        if scored.sum() < 2:
            raise ValueError('Fewer than 2 folds have a comparable pair. Use fewer folds, or type_measure="deviance".')
        mean = np.average(scores[scored], axis=0, weights=weights[scored])
        error = np.sqrt(np.average((scores[scored] - mean) ** 2, axis=0, weights=weights[scored]) / (scored.sum() - 1))
        return Curve(result.problem.alpha, result.path.lambdas, mean, error, -1 if self.measure == "C" else 1)


@dataclass(eq=False, repr=False)
class CoxTuned(TunedFit):
    """A cross-validated Cox path.

    Attributes
    ----------
    glmnet_fit : CoxFit
    cvm, cvsd, cvup, cvlo, nzero : ndarray
        For each λ: the score, its standard error, their sum and difference, and the model's size.
    fit_preval : ndarray or None
        With ``keep=True``, the out-of-fold linear predictors, rows × λ. If relaxed, a dict of them by γ.
    relaxed : namespace or None
        With ``relax=True``: `gamma`, `cvm` and `cvsd` (γ × λ), and the best pairs `lambda_min`, `gamma_min`,
        `lambda_1se` and `gamma_1se`. The methods use those pairs; as in R, the fields above are for γ = 1.
    """

    gammas: list[float]
    fit_preval: Any

    default_rule: ClassVar[str] = "lambda.1se"

    @classmethod
    def of(cls, results: Sequence[Fitted], folds: Folds, scorer: CoxScorer, gammas: list[float]) -> "CoxTuned":
        """`gammas` are those that the user offered. The scorer's always end with 1."""
        curves = [scorer.curve(result, folds) for result in results]
        best, preval = results[winner(curves)], None
        if scorer.keep:
            order = np.argsort(np.concatenate(folds))
            stacks = [np.concatenate(parts)[order] for parts in zip(*(kept for _, kept in best.scores))]
            preval = stacks[0] if best.path.relaxed is None else dict(zip(scorer.gammas, stacks))
        name = "C-index" if scorer.measure == "C" else "Partial likelihood deviance"
        return cls(CoxFit.of(best), curves, name, fold_numbers(folds), best.folds_converged, gammas, preval)

    @property
    def glmnet_fit(self) -> PathFit:
        return self.fit

    @property
    def cvm(self) -> Floats:
        return self.curve.mean[-1]

    @property
    def cvsd(self) -> Floats:
        return self.curve.error[-1]

    @property
    def cvup(self) -> Floats:
        return self.cvm + self.cvsd

    @property
    def cvlo(self) -> Floats:
        return self.cvm - self.cvsd

    @property
    def nzero(self) -> Ints:
        return self.fit.df

    @property
    def index(self) -> dict[str, int]:
        return {rule: self.curve.best(rule == "1se", row=-1)[1] for rule in ("min", "1se")}

    def _pair(self, rule: str) -> tuple[int, int]:
        offered = slice(len(self.gammas))
        return replace(self.curve, mean=self.curve.mean[offered], error=self.curve.error[offered]).best(rule == "1se")

    @property
    def relaxed(self) -> SimpleNamespace | None:
        if self.fit.relax is None:
            return None
        offered = slice(len(self.gammas))
        fields: dict[str, Any] = {
            "gamma": np.array(self.gammas),
            "cvm": self.curve.mean[offered],
            "cvsd": self.curve.error[offered],
        }
        for rule in ("min", "1se"):
            row, column = self._pair(rule)
            fields |= {f"gamma_{rule}": self.gammas[row], f"lambda_{rule}": float(self.fit.lambda_[column])}
        return SimpleNamespace(**fields)

    @property
    def gamma_min(self) -> float:
        return self.gammas[self._pair("min")[0]]

    @property
    def gamma_1se(self) -> float:
        return self.gammas[self._pair("1se")[0]]

    def choose(self, s: Any, gamma: Any = None, refit: dict[str, Any] | None = None) -> Chosen:
        if self.fit.relax is None:
            return super().choose(s, gamma, refit)
        rule = self.rule(s)
        if isinstance(gamma, str):
            gamma = getattr(
                self, choice(gamma.replace("_", "."), "gamma", ("gamma.min", "gamma.1se")).replace(".", "_")
            )
        elif gamma is None:
            gamma = self.gamma_min if rule == "min" else self.gamma_1se
        return self.fit.choose(s if rule is None else self.fit.lambda_[self._pair(rule)[1]], gamma, refit)

    def lines(self, x: Floats) -> list[plots.Line]:
        if self.fit.relax is None:
            return super().lines(x)
        return [
            plots.Line(f"γ = {g:g}", x, *curve) for g, *curve in zip(self.gammas, self.curve.mean, self.curve.error)
        ]

    def places(self) -> dict[str, tuple[int, int]]:
        return {rule: self._pair(rule) for rule in ("min", "1se")}

    def choices(self) -> pd.DataFrame:
        table = super().choices()
        return table if self.fit.relax is None else table.assign(Gamma=[self.gamma_min, self.gamma_1se])
