"""Which solver goes by which name."""

from typing import Any

from pyaft.models.base import Model
from pyaft.models.gehan import Gehan
from pyaft.solvers.gehan import GehanSolver
from pyaft.solvers.smooth import SmoothSolver

PUBLISHED: dict[str, dict[str, Any]] = {"gehan": {}, "cox": {}}


def default_solver(model: Model) -> Any:
    return GehanSolver if isinstance(model, Gehan) else SmoothSolver
