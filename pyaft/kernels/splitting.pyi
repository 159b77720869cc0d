from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.columns import Columns
from pyaft.kernels.live_set import LiveSet

class Splitting(LiveSet):
    def __init__(self, y: ndarray, events: int, columns: Columns, poll: Callable[[], None]) -> None: ...
    def place(self, slots: ndarray, values: ndarray, row_gradient: ndarray | None) -> None: ...
    def solve(self, lam: float, least_lam: float, floor_spread: float, tol: float, limit: int) -> int: ...
