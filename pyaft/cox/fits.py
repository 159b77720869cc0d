"""The results of the Cox model, with glmnet's fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.aliases import Gamma, Predictions, Predictors, RowValues, Rule, ShortRule
from pyaft._utils.arrays import Floats, Ints, choice
from pyaft._utils.lazy import alias
from pyaft.cox.model import Cox
from pyaft.cox.scoring import CoxScorer
from pyaft.path.solutions import Path
from pyaft.results.fit import PathFit
from pyaft.results.fitted_model import OWN_TYPES, FittedModel
from pyaft.results.tuned import TunedFit
from pyaft.saving.state import saved
from pyaft.tuning.scorers import stacked
from pyaft.tuning.tuned import Tuned


def _relative_risk(fitted: FittedModel, newx: Predictors | None, newoffset: RowValues | None) -> Predictions:
    link, index = fitted.link(newx, newoffset)
    with np.errstate(over="ignore"):
        return fitted.shaped(np.exp(link), index, "response")


OWN_TYPES[Cox] = {"response": _relative_risk}


@saved("CoxFit")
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

    @property
    def _cox(self) -> Cox:
        return cast(Cox, self.model(self.outcome))

    def _explained(self, path: Path) -> Floats:
        return self._cox.explained(path.loss, path.null_loss)

    @property
    def dev_ratio(self) -> Floats:
        return self._explained(self.path)

    @property
    def nulldev(self) -> float:
        return float(self._cox.deviance(self.path.null_loss))

    def deviance(self) -> Floats:
        """The partial likelihood deviance on the training rows.

        Returns
        -------
        ndarray
            A value for each λ.
        """
        return self._cox.deviance(self.path.loss)

    @property
    def relaxed(self) -> CoxFit | None:
        return None if self.path.relaxed is None else replace(self, path=self.path.relaxed)

    def _sizes(self) -> pd.DataFrame:
        table = {"Df": self.df, "%Dev": 100 * self.dev_ratio}
        if self.path.relaxed is not None:
            table["%Dev R"] = 100 * self._explained(self.path.relaxed)
        return pd.DataFrame({**table, "Lambda": self.lambda_})

    def __repr__(self) -> str:
        shown = self._sizes().to_string(
            float_format=lambda share: f"{round(share, 2) + 0:.2f}", formatters={"Lambda": "{:.4g}".format}
        )
        return f"{self._describe()}\n\n{shown}"


@saved("CoxTuned")
@dataclass(eq=False, repr=False)
class CoxTuned(TunedFit):
    """A cross-validated Cox path.

    Attributes
    ----------
    glmnet_fit : CoxFit
        The path on all the rows.
    cvm, cvsd, cvup, cvlo, nzero : ndarray
        For each λ: the score, its standard error, their sum and difference, and the model's size.
    fit_preval : ndarray or None
        With ``keep=True``, the out-of-fold linear predictors, rows × λ. If relaxed, a dict of them by γ.
    relaxed : namespace or None
        With ``relax=True``: `gamma`, `cvm` and `cvsd` (γ × λ), and the best pairs `lambda_min`, `gamma_min`,
        `lambda_1se` and `gamma_1se`. The methods use those pairs; as in R, the fields above are for γ = 1.
    """

    fit: CoxFit
    gammas: list[float]
    fit_preval: Floats | dict[float, Floats] | None

    default_rule: ClassVar[Rule] = "lambda.1se"
    path_type = CoxFit

    glmnet_fit = alias[CoxFit]("fit")
    nzero = alias[Ints]("fit.df")

    @classmethod
    def _own_fields(cls, tuned: Tuned) -> dict[str, Any]:
        scorer, best = tuned.scorer, tuned.best
        assert isinstance(scorer, CoxScorer)
        preval: Floats | dict[float, Floats] | None = None
        if scorer.keep:
            links = stacked(best.scores)[:, np.argsort(np.concatenate(tuned.repetitions[0]))]
            preval = links[0] if best.fitted.path.relaxed is None else dict(zip(scorer.gammas, links))
        return {"gammas": list(scorer.offered), "fit_preval": preval}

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
    def index(self) -> dict[ShortRule, int]:
        return {rule: self.curve.best(rule == "1se", row=-1)[1] for rule in ("min", "1se")}

    def _pair(self, rule: str) -> tuple[int, int]:
        # A curve from a version 1 file has no `offered`. Setting it there could change which α won.
        return replace(self.curve, offered=len(self.gammas)).best(rule == "1se")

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

    def _mix(self, rule: ShortRule | None, gamma: Gamma | None) -> Gamma | None:
        if self.fit.relax is None:
            return gamma
        if isinstance(gamma, str):
            name = choice(gamma.replace("_", "."), "gamma", ("gamma.min", "gamma.1se"))
            return self.gamma_min if name == "gamma.min" else self.gamma_1se
        return (self.gamma_min if rule == "min" else self.gamma_1se) if gamma is None else gamma

    def _default_gamma(self) -> float | None:
        return None if self.fit.relax is None else self.gamma_1se

    def _lines(self, x: Floats) -> list[plots.Line]:
        if self.fit.relax is None:
            return super()._lines(x)
        return [
            plots.Line(f"γ = {g:g}", x, *curve) for g, *curve in zip(self.gammas, self.curve.mean, self.curve.error)
        ]

    def _places(self) -> dict[ShortRule, tuple[int, int]]:
        return {rule: self._pair(rule) for rule in ("min", "1se")}

    def _describe_choice(self, rule: ShortRule) -> str:
        words = super()._describe_choice(rule)
        return words if self.fit.relax is None else f"{words}, γ = {self.gammas[self._pair(rule)[0]]:g}"

    def _choices(self) -> pd.DataFrame:
        table = super()._choices()
        return table if self.fit.relax is None else table.assign(Gamma=[self.gamma_min, self.gamma_1se])
