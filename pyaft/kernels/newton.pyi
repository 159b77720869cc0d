from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.columns import Columns
from pyaft.kernels.live_set import LiveSet
from pyaft.kernels.smooth import SmoothLoss

class Newton(LiveSet):
    least_loss: float
    def __init__(
        self, loss: SmoothLoss, columns: Columns, poll: Callable[[], None], twin: SmoothLoss | None = None
    ) -> None: ...
    def place(self, slots: ndarray, values: ndarray) -> None: ...
    def admit_all(self, gram: Callable[[ndarray], ndarray | None]) -> None: ...
    def solve(self, lam: float, target: float, limit: int) -> int: ...
