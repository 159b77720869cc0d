"""What a path is asked for, on whatever rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from pyaft._utils.aliases import Numbers
from pyaft._utils.arrays import Floats, as_floats
from pyaft._utils.messages import refuse_rows
from pyaft.data.study import Study
from pyaft.models import ModelSpec
from pyaft.path.stopping import Stops
from pyaft.penalties.base import Penalty
from pyaft.penalties.recipe import Request
from pyaft.solvers.base import Settings

LOWEST = 1e-4  # of the first λ: the furthest that cross-validation continues a default grid
SPARE_ROWS = 3  # glmnet relaxes the models that have at least so many more rows than variables


@dataclass(frozen=True)
class Grid:
    """The user's values, in decreasing order, or else `size` geometric ones from λmax down to `ratio` times it.

    Without a `ratio`, it is the first of `defaults` if the columns outnumber the rows, and the second otherwise.
    """

    given: Floats | None
    size: int = 100
    ratio: float | None = None
    defaults: tuple[float, float] = (0.01, 1e-4)
    ratio_name: str = "lambda_min_ratio"

    @property
    def count(self) -> int:
        return self.size if self.given is None else len(self.given)

    def shares(self, study: Study) -> Floats:
        """The automatic grid, as shares of its first value."""
        rows, columns = study.matrix.shape
        return np.geomspace(1, self.ratio or self.defaults[0 if rows < columns else 1], self.size)


@dataclass(frozen=True)
class Relax:
    """Refit each model of at most `most` variables without the penalty."""

    most: int | None = None

    def limit(self, study: Study) -> int:
        return len(study.outcome) - SPARE_ROWS if self.most is None else self.most


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One model with one penalty, along one grid. A `Request` is made into a `Penalty` by each fit's own rows."""

    model: ModelSpec
    penalty: Request | Penalty
    settings: Settings
    grid: Grid
    standardize: bool = True
    stops: Stops = field(default_factory=Stops)
    relax: Relax | None = None

    @property
    def alpha(self) -> float:
        return self.penalty.weighting.alpha if isinstance(self.penalty, Request) else np.nan

    def stops_on(self, study: Study) -> Stops:
        """A model can only saturate if the rows do not outnumber the columns."""
        rows, columns = study.matrix.shape
        if not self.stops.saturates or rows > columns:
            return self.stops
        return replace(self.stops, saturated_df=int(np.count_nonzero(study.outcome.weights)) - 1)


def as_lambdas(values: Numbers, name: str) -> Floats:
    lambdas = as_floats([values] if np.ndim(values) == 0 else values, name)
    if not len(lambdas):
        raise ValueError(f"{name} is empty.")
    refuse_rows(~(lambdas >= 0) | np.isinf(lambdas), f"{name} is negative or not finite", unit="position")
    return lambdas
