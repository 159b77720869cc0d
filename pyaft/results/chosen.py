"""A fit's models at chosen values of λ."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.data.arrays import Floats, Ints
from pyaft.data.schema import NewData
from pyaft.models.base import Model
from pyaft.path.problem import Path
from pyaft.results.curves import SurvivalCurves

if TYPE_CHECKING:
    from pyaft.results.fit import PathFit


@dataclass(eq=False)
class Chosen:
    """Each of `parts` is a path with its weights, grid × `lambdas`. `single` says that the user gave one value."""

    fit: "PathFit"
    parts: list[tuple[Path, Floats]]
    lambdas: Floats
    single: bool

    @property
    def model(self) -> type[Model]:
        return self.fit.model.type

    @cached_property
    def coef(self) -> sparse.csc_matrix:
        first, *others = (path.coef @ sparse.csc_matrix(weights) for path, weights in self.parts)
        total = sum(others, first).tocsc()
        total.eliminate_zeros()
        total.sort_indices()
        return total

    def only(self, purpose: str) -> "Chosen":
        if len(self.lambdas) != 1:
            raise ValueError(
                f"{purpose} needs one value of λ: pass s, such as s=fit.lambda_[{len(self.lambdas) // 2}]."
            )
        return self

    def shaped(self, values: Floats, index: pd.Index | None, name: str) -> Any:
        """Rows × λ as the user expects it: a vector for one `s`, and pandas if there is an index."""
        if index is None:
            return values[:, 0] if self.single else values
        if self.single:
            return pd.Series(values[:, 0], index, name=name)
        return pd.DataFrame(values, index, pd.Index(self.lambdas, name="lambda"), copy=False)

    def table(self) -> Any:
        return self.shaped(self.coef.toarray(), self.fit.schema.names, "coef")

    def nonzero(self) -> Any:
        found = np.split(self.coef.indices.astype(np.intp), self.coef.indptr[1:-1])
        return found[0] if self.single else found

    def strongest(self) -> tuple[Ints, Floats]:
        """The selected columns and their coefficients, by falling size on the fitted scale."""
        columns, coef = self.coef.indices, self.coef.data
        order = np.argsort(-np.abs(coef * self.fit.path.scale[columns]), kind="stable")
        return columns[order], coef[order]

    def link(self, newx: Any, newoffset: Any, newstrata: Any = None, centred: bool = False) -> tuple[Floats, NewData]:
        schema = self.fit.schema
        new = schema.read(newx)
        if newstrata is not None:
            schema.strata(new, newstrata)
        center = self.fit.path.center if centred else None
        return new.matrix.times(self.coef, center=center) + schema.offset(new, newoffset)[:, None], new

    def training_predictor(self, k: int = 0) -> Floats:
        """The training rows' centred Xβ at the k-th λ."""
        return sum(path.training_predictor(weights[:, k], self.fit.nobs) for path, weights in self.parts)  # type: ignore[return-value]

    def curves(self, newx: Any, newoffset: Any, newstrata: Any) -> list[SurvivalCurves]:
        eta, new = self.link(newx, newoffset, centred=True)
        return self._curves(eta, self.fit.schema.strata(new, newstrata), new.index)

    def typical_curves(self) -> list[SurvivalCurves]:
        levels, outcome = self.fit.schema.strata_levels, self.fit.outcome
        eta = np.full((len(levels or [0]), len(self.lambdas)), np.average(outcome.offset, weights=outcome.weights))
        return self._curves(eta, np.arange(len(eta)), None if levels is None else pd.Index(levels, name="stratum"))

    def _curves(self, eta: Floats, strata: Ints, index: pd.Index | None) -> list[SurvivalCurves]:
        outcome = self.fit.outcome
        model = self.fit.model(outcome)
        with np.errstate(over="ignore"):
            horizon = float(self.fit.surv.time.max())
        return [
            SurvivalCurves(model.baselines(self.training_predictor(k)[model.order]), eta[:, k], strata, index, horizon)
            for k in range(len(self.lambdas))
        ]
