"""How a penalty is asked for, and how it is then made from a fit's own rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from pyaft._utils.aliases import ColumnValues
from pyaft._utils.arrays import Floats, Ints
from pyaft.data.callbacks import call_back
from pyaft.data.groups import Grouping
from pyaft.data.study import Study
from pyaft.data.tables.keys import per_column
from pyaft.matrix.design import Design
from pyaft.matrix.joined import sources
from pyaft.models.base import Model
from pyaft.penalties.base import Penalty

Learned = ColumnValues | Callable[..., ColumnValues]  # a function of (surv, X, weights) gives them anew in each fold


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighting:
    """What a call says of the columns, whatever the penalty.

    A factor is 0 for an `unpenalized` column, and infinite for an excluded one. The ridge term has the same `factors`
    unless `ridge_factors` are given. Without a `concavity`, a penalty that has one takes its default.
    """

    alpha: float
    factors: Floats
    unpenalized: Ints
    ridge_factors: Floats | None = None
    grouping: Grouping | None = None
    concavity: float | None = None

    @property
    def copies(self) -> Ints | None:
        return None if self.grouping is None else self.grouping.copies

    def with_copies(self) -> "Weighting":
        """With an entry for each copy that overlapping groups make of a column, after X's own."""
        source = sources(len(self.factors), self.copies)
        return self if self.copies is None else self._taken(source)

    def on_columns(self, columns: Ints) -> "Weighting":
        return replace(self._taken(columns), grouping=self.grouping and self.grouping.on_columns(columns))

    def _taken(self, columns: Ints) -> "Weighting":
        return replace(
            self,
            factors=self.factors[columns],
            unpenalized=np.flatnonzero(np.isin(columns, self.unpenalized)),
            ridge_factors=None if self.ridge_factors is None else self.ridge_factors[columns],
        )


@dataclass(frozen=True, eq=False)
class Training:
    """The rows that a fit learns from: all of the study's, or a fold's."""

    study: Study
    model: Model
    design: Design
    pilot: "Callable[[Training, Penalty], tuple[Floats, float]] | None" = None

    def tuned_ridge(self, ridge: Penalty) -> tuple[Floats, float]:
        """The scaled coefficients under this ridge penalty, at a λ that is tuned on these rows; and that λ."""
        assert self.pilot is not None
        return self.pilot(self, ridge)

    def per_column(self, given: Learned, name: str, finite: bool = True) -> Floats:
        """A user's value for each column, or what their function makes of these rows."""
        if callable(given):
            given = call_back(given, self.study, self.design.rows, ("surv", "X", "weights"), self.design.execution)
        return per_column(given, self.study.schema.names, name, finite=finite)


class Recipe(ABC):
    """A kind of penalty. Every fitting function takes one as `penalty`."""

    groups: ClassVar[Literal["refused", "optional", "needed"]] = "refused"
    concavity_above: ClassVar[float | None] = None  # what its `concavity` must exceed, if it takes one

    @abstractmethod
    def build(self, weighting: Weighting, training: Training) -> Penalty:
        """The penalty on the scaled columns. It is built again in each fold."""

    def on_columns(self, columns: Ints, names: pd.Index) -> Self:
        """The same recipe for a study that has only some of the columns `names`."""
        return self


def learned_on_columns(given: Learned, columns: Ints, names: pd.Index, name: str) -> Learned:
    return given if callable(given) else per_column(given, names, name, finite=False)[columns]


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """A recipe with its weighting, and what glmnet adds to any penalty.

    `exclude` is a function of (x, y, weights) that picks columns. With `rescaled`, the factors are made to sum to the
    number of columns. The other fields are the `Penalty`'s.
    """

    recipe: Recipe
    weighting: Weighting
    exclude: Callable[..., Any] | None = None
    rescaled: bool = False
    lower: Floats | None = None
    upper: Floats | None = None
    least_l1: float = 0.0

    def build(self, training: Training) -> Penalty:
        study, factors = training.study, self.weighting.factors.copy()
        if self.exclude is not None:
            picked = call_back(
                self.exclude, study, training.design.rows, ("x", "y", "weights"), training.design.execution
            )
            factors[study.schema.select(picked, "The result of exclude")] = np.inf
        if self.rescaled:  # as in glmnet, an excluded column counts as a factor of 1
            factors *= len(factors) / (np.where(np.isinf(factors), 1, factors).sum() or 1)
        penalty = self.recipe.build(replace(self.weighting, factors=factors).with_copies(), training)
        lower, upper = (self._with_copies(limits) for limits in (self.lower, self.upper))
        return replace(penalty, lower=lower, upper=upper, least_l1=self.least_l1, copies=self.weighting.copies)

    def _with_copies(self, limits: Floats | None) -> Floats | None:
        copies = self.weighting.copies
        if limits is None or copies is None:
            return limits
        if np.any(np.isfinite(limits[copies]) & (limits[copies] != 0)):
            raise ValueError("A column in several groups is the sum of its parts in them, so its only limit can be 0.")
        return np.append(limits, limits[copies])

    def on_columns(self, columns: Ints, names: pd.Index) -> "Request":
        return replace(
            self,
            recipe=self.recipe.on_columns(columns, names),
            weighting=self.weighting.on_columns(columns),
            lower=None if self.lower is None else self.lower[columns],
            upper=None if self.upper is None else self.upper[columns],
        )
