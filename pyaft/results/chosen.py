"""A fit's models at chosen values of λ."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.aliases import Coefficients, Predictions, Predictors, RowValues, Ties
from pyaft._utils.arrays import Floats, Ints, choice
from pyaft._utils.keywords import RefusedArgument
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import NewData, Schema
from pyaft.models import ModelSpec
from pyaft.models.base import Model
from pyaft.path.solutions import Path
from pyaft.results.curves import SurvivalCurves, curves_type


@dataclass(eq=False)
class Chosen:
    """Each of `parts` is a path with its weights, grid × `lambdas`. `single` says that the user gave one value.

    `held_out` has the rows' out-of-fold predictors, rows × `lambdas`, if the curves are to be built from those.
    """

    spec: ModelSpec
    schema: Schema
    outcome: Outcome
    parts: list[tuple[Path, Floats]]
    lambdas: Floats
    single: bool
    held_out: Floats | None = None
    rule: str = "lambda"  # or the rule that chose it, such as "lambda.min"
    gamma: float | None = None

    @property
    def model(self) -> type[Model]:
        return self.spec.type

    @property
    def path(self) -> Path:
        return self.parts[0][0]

    def __post_init__(self) -> None:
        first, *others = (path.coef @ sparse.csc_matrix(weights) for path, weights in self.parts)
        self.coef = sum(others, first).tocsc()
        self.coef.eliminate_zeros()
        self.coef.sort_indices()

    def describe(self, k: int = 0) -> str:
        """Which model the k-th is."""
        return f"{self.rule} = {self.lambdas[k]:.4g}" + ("" if self.gamma is None else f", gamma = {self.gamma:g}")

    def only(self, purpose: str) -> "Chosen":
        if len(self.lambdas) != 1:
            raise ValueError(
                f"{purpose} needs one value of λ: pass s, such as s=fit.lambda_[{len(self.lambdas) // 2}]."
            )
        return self

    def shaped(self, values: Floats, index: pd.Index | None, name: str) -> Predictions:
        """Rows × λ as the user expects it: a vector for one `s`, and pandas if there is an index."""
        if index is None:
            return values[:, 0] if self.single else values
        if self.single:
            return pd.Series(values[:, 0], index, name=name)
        return pd.DataFrame(values, index, pd.Index(self.lambdas, name="lambda"), copy=False)

    def table(self) -> Coefficients:
        return self.shaped(self.coef.toarray(), self.schema.names, "coef")

    def nonzero(self) -> Ints | list[Ints]:
        found = np.split(self.coef.indices.astype(np.intp), self.coef.indptr[1:-1])
        return found[0] if self.single else found

    def strongest(self) -> tuple[Ints, Floats]:
        """The selected columns and their coefficients, by falling size on the fitted scale."""
        columns, coef = self.coef.indices, self.coef.data
        order = np.argsort(-np.abs(coef * self.path.scale[columns]), kind="stable")
        return columns[order], coef[order]

    def infinite(self) -> list[Hashable]:
        """The columns without a finite estimate in any of the models that these are mixed from."""
        marks = [path.infinite @ mix.sum(axis=1) for path, mix in self.parts if path.infinite is not None]
        return self.schema.names[np.flatnonzero(np.sum(marks, axis=0))].tolist()

    def with_ties(self, ties: Ties) -> "Chosen":
        """The same coefficients, with another baseline."""
        if "ties" not in self.spec.options:
            raise RefusedArgument("ties chooses the baseline hazard of a Cox model, and this is not one.")
        return replace(self, spec=ModelSpec(self.spec.kind, {"ties": choice(ties, "ties", get_args(Ties))}))

    def link(
        self,
        newx: Predictors | None,
        newoffset: RowValues | None,
        newstrata: RowValues | None = None,
        centred: bool = False,
    ) -> tuple[Floats, NewData]:
        schema = self.schema
        new = schema.read(newx)
        if newstrata is not None:
            schema.strata(new, newstrata)
        matrix, center = new.matrix.imputed(self.path.center), self.path.center if centred else None
        return matrix.times(self.coef, center=center) + schema.offset(new, newoffset)[:, None], new

    def training_predictor(self, k: int = 0) -> Floats:
        """The training rows' centred Xβ at the k-th λ."""
        return np.sum([path.training_predictor(mix[:, k], len(self.outcome)) for path, mix in self.parts], axis=0)

    def curves(
        self, newx: Predictors | None, newoffset: RowValues | None, newstrata: RowValues | None
    ) -> list[SurvivalCurves]:
        eta, new = self.link(newx, newoffset, centred=True)
        return self.curves_of(eta, self.schema.strata(new, newstrata), new.index)

    def typical_curves(self) -> list[SurvivalCurves]:
        levels, outcome = self.schema.strata_levels, self.outcome
        eta = np.full((len(levels or [0]), len(self.lambdas)), np.average(outcome.offset, weights=outcome.weights))
        return self.curves_of(eta, np.arange(len(eta)), None if levels is None else pd.Index(levels, name="stratum"))

    def curves_of(self, eta: Floats, strata: Ints, index: pd.Index | None) -> list[SurvivalCurves]:
        """For rows with these centred predictors, rows × λ, and these stratum codes."""
        model, times, curves = self.spec(self.outcome), np.unique(self.outcome.response().time), []
        for k in range(len(self.lambdas)):
            fitted = self.training_predictor(k) if self.held_out is None else self.held_out[:, k]
            baselines = model.baselines(fitted[model.order])
            curves.append(curves_type(self.model)(baselines, eta[:, k], strata, index, times, of=self.describe(k)))
        return curves
