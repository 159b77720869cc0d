"""Which solver goes by which name."""

from collections.abc import Mapping
from functools import singledispatch

from pyaft.models.base import Model
from pyaft.solvers.base import Solver
from pyaft.solvers.published import Published
from pyaft.solvers.smooth import SmoothSolver

PUBLISHED: dict[str, dict[str, type[Published]]] = {}  # the papers' algorithms, which each family lists for itself


@singledispatch
def default_solver(model: Model) -> type[Solver]:
    """A family whose loss is not smooth registers its own."""
    return SmoothSolver


def refuse_unsupported(kind: str, solver: str, features: Mapping[str, bool]) -> None:
    """`features` says which of the things in a solver's `lacks` the problem has."""
    for feature in PUBLISHED[kind][solver].lacks if solver != "auto" else ():
        if features[feature]:
            raise ValueError(f'solver="{solver}" cannot handle {feature}. The default, solver="auto", can.')
