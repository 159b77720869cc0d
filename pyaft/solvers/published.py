"""What the papers' algorithms share: named settings, stated limits, and coefficients kept by slot."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.models.base import Model
from pyaft.solvers.base import Point, Settings, Solver, in_member_order, nonzeros


class Published(Solver):
    """`options` maps each setting of `control` to its check. `lacks` names what the algorithm cannot handle."""

    screens = False
    options: ClassVar[dict[str, Callable[[Any, str], Any]]] = {}
    lacks: ClassVar[tuple[str, ...]] = ()
    random: ClassVar[bool] = False

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        super().__init__(model, columns, settings, poll)
        self.control = settings.control
        self.last = Point.at_zero(np.inf, 0.0, None)
        self.trace: list[tuple[float, float, float]] = []

    @classmethod
    def checked_options(cls, control: dict[str, Any]) -> dict[str, Any]:
        return {
            name: cls.options[name](value, name) if name in cls.options else value for name, value in control.items()
        }

    @classmethod
    def check_size(cls, model: Model) -> None:
        """Refuse, before any work, a problem that is too large for this algorithm."""

    def offer(self, blocks: Blocks) -> None:
        self.blocks = blocks

    def resume(self, point: Point) -> None:
        self.last = point

    def active_slots(self) -> Ints:
        return self.last.slots

    def start(self) -> Floats:
        """The last solution, in member order, with a fresh trace."""
        self.trace = []
        return in_member_order(self.blocks, self.last)

    def record(self, objective: float) -> None:
        self.trace.append((objective, self.columns.work, perf_counter()))

    def finish(
        self, lam: float, beta: Floats, loss: float, optimality: float, iterations: int, row_gradient: Floats | None
    ) -> Point:
        self.last = Point(
            lam, *nonzeros(self.blocks, beta), loss, optimality, iterations, row_gradient, trace=self.trace
        )
        return self.last
