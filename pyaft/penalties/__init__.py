"""Penalties. Every fitting function takes a `Recipe` as its `penalty`, or the name of one."""

from pyaft.penalties.base import Penalty, Weights
from pyaft.penalties.concave import Mcp, Scad
from pyaft.penalties.convex import AdaptiveLasso, ElasticNet, SparseGroup
from pyaft.penalties.recipe import Recipe, Training, Weighting

__all__ = [
    "NAMED",
    "AdaptiveLasso",
    "ElasticNet",
    "Mcp",
    "Penalty",
    "Recipe",
    "Scad",
    "SparseGroup",
    "Training",
    "Weighting",
    "Weights",
]

NAMED: dict[str, Recipe] = {
    "lasso": ElasticNet(),
    "ridge": ElasticNet(),
    "EN": ElasticNet(),
    "SG": SparseGroup(),
    "MCP": Mcp(),
    "SCAD": Scad(),
    "adaptive": AdaptiveLasso(),
}
