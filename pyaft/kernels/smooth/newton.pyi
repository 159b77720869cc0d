from collections.abc import Callable

from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.smooth import SmoothLoss
from pyaft.kernels.smooth.active_hessian import ActiveHessian

class Newton(ActiveHessian):
    least_loss: float
    def __init__(
        self,
        loss: SmoothLoss,
        columns: Columns,
        poll: Callable[[], None],
        twin: SmoothLoss | None = None,
    ) -> None: ...
