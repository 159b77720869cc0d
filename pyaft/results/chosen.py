"""A fit's models at chosen values of λ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.data.aliases import Coefficients, Predictions, Predictors, RowValues
from pyaft.data.arrays import Floats, Ints
from pyaft.data.schema import NewData, Schema
from pyaft.data.study import Outcome
from pyaft.models import ModelSpec
from pyaft.models.base import Model
from pyaft.path.solutions import Path
from pyaft.results.curves import SurvivalCurves


@dataclass(eq=False)
class Chosen:
    """Each of `parts` is a path with its weights, grid × `lambdas`. `single` says that the user gave one value."""

    spec: ModelSpec
    schema: Schema
    outcome: Outcome
    parts: list[tuple[Path, Floats]]
    lambdas: Floats
    single: bool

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
        center = self.path.center if centred else None
        return new.matrix.times(self.coef, center=center) + schema.offset(new, newoffset)[:, None], new

    def training_predictor(self, k: int = 0) -> Floats:
        """The training rows' centred Xβ at the k-th λ."""
        return np.sum([path.training_predictor(mix[:, k], len(self.outcome)) for path, mix in self.parts], axis=0)

    def curves(
        self, newx: Predictors | None, newoffset: RowValues | None, newstrata: RowValues | None
    ) -> list[SurvivalCurves]:
        eta, new = self.link(newx, newoffset, centred=True)
        return self._curves(eta, self.schema.strata(new, newstrata), new.index)

    def typical_curves(self) -> list[SurvivalCurves]:
        levels, outcome = self.schema.strata_levels, self.outcome
        eta = np.full((len(levels or [0]), len(self.lambdas)), np.average(outcome.offset, weights=outcome.weights))
        return self._curves(eta, np.arange(len(eta)), None if levels is None else pd.Index(levels, name="stratum"))

    def _curves(self, eta: Floats, strata: Ints, index: pd.Index | None) -> list[SurvivalCurves]:
        outcome = self.outcome
        model = self.spec(outcome)
        with np.errstate(over="ignore"):
            horizon = float(np.exp(outcome.surv.time.max()) if outcome.logged else outcome.surv.time.max())
        return [
            SurvivalCurves(model.baselines(self.training_predictor(k)[model.order]), eta[:, k], strata, index, horizon)
            for k in range(len(self.lambdas))
        ]
