"""What the fits without a penalty share: their options, their solution, and the copy of X that they work on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import plural
from pyaft._utils.resources import require_memory
from pyaft.data.study import Study
from pyaft.matrix.base import SERIAL, Execution, Matrix
from pyaft.matrix.design import Design
from pyaft.models import ModelSpec
from pyaft.models.base import Model
from pyaft.models.clusters import Clusters

COPIES = 5  # of X, at the most: as read, as a basis, its means, its residuals, and a decomposition's own


@dataclass(frozen=True, eq=False)
class Estimation:
    """How to fit. `clusters` labels the study's rows for a sandwich variance, and is None for the model's own."""

    model: ModelSpec
    clusters: Ints | None = None
    most_steps: int | None = None
    threads: int = 1

    def clusters_of(self, model: Model) -> Clusters:
        """In the model's order of the rows. Without labels, each row is a cluster."""
        return Clusters.of(model.order if self.clusters is None else self.clusters[model.order])


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """Coefficients with their variance, `root @ root.T`. A column that was left out has NaN, and zeros in `root`.

    `eta` is (X − `center`) β on the study's rows. The standard errors of the `doubtful` columns rest on too few rows.
    If each term was fitted alone, `root` is the vector of standard errors, and there is no `eta`.
    """

    coef: Floats
    root: Floats
    center: Floats = field(default_factory=lambda: np.zeros(0))
    eta: Floats | None = None
    infinite: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    doubtful: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    converged: bool = True


Solve = TypeVar("Solve", bound=Callable[[Study, Estimation], Solution])


@singledispatch
def _solve(study: Study, estimation: Estimation) -> Solution:
    raise ValueError(f"The model {estimation.model.kind!r} has no fit without a penalty.")


def estimator(model: type[Model]) -> Callable[[Solve], Solve]:
    """Lists a function as the way to fit a family, and its subclasses, without a penalty."""
    return _solve.register(model)  # type: ignore[return-value]


def estimate(study: Study, estimation: Estimation) -> Solution:
    return _solve.dispatch(estimation.model.type)(study, estimation)


def scaled_design(study: Study, model: Model, threads: int) -> Design:
    with study.naming_bad_values():
        return Design(study.matrix, model.order, model.outcome.weights, True, execution=Execution(threads))


class CentredColumns:
    """`values` is X − `center` on the model's rows, with one column in each row. `advice` names the penalized fit."""

    def __init__(self, study: Study, model: Model, threads: int, advice: str) -> None:
        design, events = scaled_design(study, model, threads), int(model.outcome.surv.status.sum())
        self.matrix, self.rows, self.center = study.matrix, model.order, design.center
        if len(self.center) > events:
            raise ValueError(
                f"The model has {len(self.center)} columns but only {plural(events, 'event')}, too few to estimate "
                f"them without a penalty. {advice}"
            )
        self.values = read_columns(study.matrix, self.rows, self.center, advice, design.execution)

    def solution_fields(self, coef: Floats, kept: Ints) -> dict[str, Any]:
        """From coefficients that are 0 but for the columns `kept`."""
        fitted, eta = np.zeros(len(self.rows)), np.empty(self.matrix.shape[0])
        for value, column in zip(coef, self.values):  # BLAS could round equal rows differently
            fitted += value * column
        eta[self.rows] = fitted
        weightless = np.delete(np.arange(len(eta)), self.rows)
        eta[weightless] = self.matrix.times(sparse.csc_matrix(coef[:, None]), weightless, self.center)[:, 0]
        return {"coef": np.where(np.isin(np.arange(len(coef)), kept), coef, np.nan), "center": self.center, "eta": eta}


def read_columns(matrix: Matrix, rows: Ints, center: Floats, advice: str, execution: Execution = SERIAL) -> Floats:
    """X[rows] − center. The `advice` is for when it does not fit in memory."""
    size = len(center)
    require_memory(8.0 * COPIES * size * (len(rows) + size), "The unpenalized fit", advice)
    out, every = np.empty((size, len(rows))), np.arange(size)
    matrix.read_into(out, every, rows, every, center, np.ones(size), execution)
    return out
