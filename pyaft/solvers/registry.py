"""Which solver goes by which name."""

from collections.abc import Mapping

from pyaft.models.base import Model
from pyaft.models.gehan import Gehan
from pyaft.solvers.admm import AdmmSolver
from pyaft.solvers.base import Solver
from pyaft.solvers.descent import CoordinateDescent, Fista, Lbfgsb, ProximalGradient
from pyaft.solvers.merging import MergingSolver
from pyaft.solvers.published import Published
from pyaft.solvers.smooth import SmoothSolver
from pyaft.solvers.stochastic import DoublyStochastic, Hybrid, MiniBatch

PUBLISHED: dict[str, dict[str, type[Published]]] = {
    "gehan": {"admm": AdmmSolver},
    "cox": {
        "cd": CoordinateDescent,
        "pgd": ProximalGradient,
        "fista": Fista,
        "lbfgsb": Lbfgsb,
        "svrg-mb": MiniBatch,
        "2svrg": DoublyStochastic,
        "hsvrg": Hybrid,
    },
}


def default_solver(model: Model) -> type[Solver]:
    return MergingSolver if isinstance(model, Gehan) else SmoothSolver


def refuse_unsupported(kind: str, solver: str, features: Mapping[str, bool]) -> None:
    """`features` says which of the things in a solver's `lacks` the problem has."""
    for feature in PUBLISHED[kind][solver].lacks if solver != "auto" else ():
        if features[feature]:
            raise ValueError(f'solver="{solver}" cannot handle {feature}. The default, solver="auto", can.')
