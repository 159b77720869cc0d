from collections.abc import Callable

from pyaft.kernels.columns import Columns
from pyaft.kernels.live_hessian import LiveHessian
from pyaft.kernels.smooth import SmoothLoss

class Newton(LiveHessian):
    least_loss: float
    def __init__(
        self,
        loss: SmoothLoss,
        columns: Columns,
        poll: Callable[[], None],
        twin: SmoothLoss | None = None,
        may_round: bool = False,
    ) -> None: ...
