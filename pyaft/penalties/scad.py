"""The smoothly clipped absolute deviation penalty."""

from dataclasses import dataclass

from pyaft.penalties.base import Slope
from pyaft.penalties.concave import Concave, ConcaveRecipe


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
