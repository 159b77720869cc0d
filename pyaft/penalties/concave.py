"""MCP and SCAD: a slope that starts as the lasso's, and falls to zero. Equation (6) of docs/methods.md."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.penalties.base import Penalty, Slope, Weights, lasso_part
from pyaft.penalties.convex import elastic_net
from pyaft.penalties.recipe import Recipe, Training, Weighting


@dataclass(frozen=True, eq=False)
class Concave(Penalty):
    """`concavity` is γ, and `curvature` is ρ, which puts a scaled coefficient in the units of λ.

    A subclass gives the `concave_slope`.
    """

    settles = True
    saved_name = "Concave"
    saved_fields = "concavity curvature"

    concavity: float = np.inf
    curvature: float = 1.0

    def reweighted(self, weights: Weights, beta: Floats, lam: float, step: int) -> Weights:
        if lam == 0 or self.concave_slope is None:
            return weights
        start, end, curvature = self.concave_slope

        def slope_at(own: Floats, norms: Floats) -> Floats:
            return np.minimum(np.maximum((end * own - curvature / lam * norms) / (end - start), 0), own)

        group = weights.group
        if len(group) < len(beta):
            group = slope_at(group, np.sqrt(np.bincount(weights.block, beta * beta)))
        return weights._replace(l1=slope_at(weights.l1, np.abs(beta)), group=group)


class ConcaveRecipe(Recipe):
    """A `kind` of concave penalty on the columns, or on the groups' norms. Its share is α, and the rest is ridge."""

    groups = "optional"
    kind: ClassVar[type[Concave]]

    def build(self, weighting: Weighting, training: Training) -> Penalty:
        if weighting.alpha == 0:
            raise ValueError(
                f"With {self.kind.title}, alpha is its share beside a ridge, with groups too, so it must be above 0. "
                'For ridge alone use penalty="EN", and for the group lasso "SG".'
            )
        convex = elastic_net(weighting.alpha, weighting.factors, weighting.ridge_factors)
        if weighting.grouping is not None:
            convex = _on_groups(weighting, convex.l2)
        design = training.design
        counted = np.flatnonzero((design.spread > 0) & np.isfinite(weighting.factors[: len(design.spread)]))
        return self.kind(
            convex.l1,
            convex.l2,
            convex.group,
            convex.group_weight,
            concavity=weighting.concavity or self.kind.concavity,
            curvature=training.model.curvature(design, counted) or 1.0,
        )


def _on_groups(weighting: Weighting, ridge: Floats) -> Penalty:
    """A column whose factor is 0 leaves its group, and a group whose weight is 0 has no ridge either."""
    grouping, factors = weighting.grouping, weighting.factors
    assert grouping is not None
    if weighting.alpha == 1 and len(np.unique(factors[(factors > 0) & np.isfinite(factors)])) > 1:
        raise ValueError(
            "With groups, MCP and SCAD penalize only the groups' norms, so the columns' own weights would count for "
            "nothing, other than 0 (unpenalized) and infinity (excluded). Weigh the groups instead."
        )
    codes = grouping.groups.codes
    weighed = grouping.weights[codes] > 0
    group = np.where(weighed & (factors > 0), codes, -1)
    return Penalty(lasso_part(0, factors), ridge * weighed, group, weighting.alpha * grouping.weights)


@dataclass(frozen=True, eq=False)
class McpPenalty(Concave):
    title = saved_name = "MCP"
    saved_fields = Concave.saved_fields

    concavity: float = 3.0

    @property
    def concave_slope(self) -> Slope:
        return Slope(0, self.concavity, self.curvature)


@dataclass(frozen=True)
class Mcp(ConcaveRecipe):
    """P′(x) = max(L − x / γ, 0), where L is the lasso's slope."""

    kind = McpPenalty
    concavity_above = 1.0


@dataclass(frozen=True, eq=False)
class ScadPenalty(Concave):
    title = saved_name = "SCAD"
    saved_fields = Concave.saved_fields

    concavity: float = 3.7

    @property
    def concave_slope(self) -> Slope:
        return Slope(1, self.concavity, self.curvature)


@dataclass(frozen=True)
class Scad(ConcaveRecipe):
    """P′(x) = L up to x = L, and then max(γ L − x, 0) / (γ − 1), where L is the lasso's slope."""

    kind = ScadPenalty
    concavity_above = 2.0
