"""The one way in which every model is given its penalty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pyaft._utils.aliases import ColumnValues, GroupLabels, Numbers, Selection
from pyaft._utils.arrays import Floats, choice, number
from pyaft._utils.keywords import RefusedArgument
from pyaft.data.groups import Grouping, read_groups
from pyaft.data.schema import Schema
from pyaft.data.tables.keys import per_column
from pyaft.penalties import NAMED
from pyaft.penalties.recipe import Recipe, Weighting

PenaltyName: TypeAlias = Literal["lasso", "ridge", "EN", "SG", "MCP", "SCAD", "adaptive"]
GAMMA_HINT = "The gamma of MCP and SCAD is called concavity"  # ncvreg's name has other meanings here


class DefaultAlpha(int):
    """R's α of 1, which a call can tell from a 1 that was given."""


ALPHA = DefaultAlpha(1)


def alphas(alpha: Numbers, several: bool) -> list[float]:
    if np.ndim(alpha) == 0:
        return [number(alpha, "alpha", 0, 1)]
    values = np.asarray(alpha, object).tolist()
    if not several or not values:
        raise TypeError("alpha must be a single number in [0, 1]. Cross-validation also takes a list of them.")
    return [number(value, "alpha", 0, 1) for value in values]


@dataclass(frozen=True)
class Penalizing:
    """A call's arguments for the penalty. `names` has what that call calls `factors` and `group_weights`."""

    penalty: str | Recipe | None
    alpha: Numbers
    factors: ColumnValues | None
    groups: GroupLabels | None
    group_weights: ColumnValues | None
    unpenalized: Selection | None
    concavity: Numbers | None
    names: tuple[str, str] = ("penalty_factor", "group_weights")

    @property
    def recipe(self) -> Recipe:
        if isinstance(self.penalty, Recipe):
            return self.penalty
        return NAMED[choice("EN" if self.penalty is None else self.penalty, "penalty", NAMED)]

    def _alphas(self, several: bool) -> list[float]:
        if self.penalty != "ridge":
            return alphas(self.alpha, several)
        if not isinstance(self.alpha, DefaultAlpha) and alphas(self.alpha, several) != [0]:
            raise RefusedArgument('penalty="ridge" means alpha=0. For the elastic net, give alpha and no penalty.')
        return [0.0]

    def column_factors(self, schema: Schema, finite: bool = False) -> Floats:
        given = schema.completed(1 if self.factors is None else self.factors, self.names[0], 1)
        return per_column(given, schema.names, self.names[0], 0, finite)

    def weightings(self, schema: Schema, factors: Floats, several: bool) -> list[Weighting]:
        """One for each α and concavity, of which only tuning takes `several`."""
        free, grouping = schema.select(self.unpenalized, "unpenalized"), self._grouping(schema)
        factors = factors.copy()
        factors[free] = 0
        return [
            Weighting(alpha=alpha, factors=factors, unpenalized=free, grouping=grouping, concavity=concavity)
            for alpha in self._alphas(several)
            for concavity in self._concavities(several)
        ]

    def _concavities(self, several: bool) -> Sequence[float | None]:
        given, above = self.concavity, self.recipe.concavity_above
        if given is None:
            return [None]
        if above is None:
            raise RefusedArgument('concavity needs penalty="MCP" or "SCAD"; this penalty has none.')
        values = [given] if np.ndim(given) == 0 else np.asarray(given, object).tolist()
        if np.ndim(given) and not (several and values):
            raise TypeError("concavity must be a single number. Cross-validation also takes a list of them.")
        return [number(value, "concavity", above, ends="()") for value in values]

    def _grouping(self, schema: Schema) -> Grouping | None:
        use, given = self.recipe.groups, self.groups is not None or self.group_weights is not None
        if given and use == "refused":
            raise ValueError(
                f'groups and {self.names[1]} need penalty="SG", "MCP" or "SCAD"; this penalty has no groups.'
            )
        if not given and use != "needed":
            return None
        return read_groups(self.groups, self.group_weights, schema, self.names[1])
