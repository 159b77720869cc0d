from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.gehan.loss import GehanLoss
from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.smooth.active_set import ActiveSet

class Splitting(ActiveSet):
    def __init__(
        self, y: ndarray, y_size: float, new_loss: Callable[[], GehanLoss], columns: Columns, poll: Callable[[], None]
    ) -> None: ...
    def place(self, slots: ndarray, values: ndarray, row_gradient: ndarray | None) -> None: ...
    def solve(
        self, lam: float, least_lam: float, floor_spread: float, tol: float, limit: int, slight: float = 0
    ) -> int: ...
