"""The minimax concave penalty."""

from dataclasses import dataclass

from pyaft.penalties.base import Slope
from pyaft.penalties.concave import Concave, ConcaveRecipe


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
