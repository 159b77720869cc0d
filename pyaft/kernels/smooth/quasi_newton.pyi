from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.smooth import SmoothLoss
from pyaft.kernels.smooth.active_set import ActiveSet

class QuasiNewton(ActiveSet):
    def __init__(
        self,
        loss: SmoothLoss,
        columns: Columns,
        poll: Callable[[], None],
        woodbury: Callable[..., ndarray] | None,
        sparse: bool,
    ) -> None: ...
    def place(self, slots: ndarray, values: ndarray) -> None: ...
    def solve(self, lam: float, target: float, limit: int) -> int: ...
