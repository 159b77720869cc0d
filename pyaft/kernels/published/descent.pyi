from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.cox import CoxLoss
from pyaft.kernels.losses.penalty import Blocks

class DescentKernel:
    loss_value: float
    objective: float
    violation: float
    step: float
    beta: ndarray
    row_gradient: ndarray
    def __init__(
        self,
        loss: CoxLoss,
        columns: Columns,
        penalty: Blocks,
        beta: ndarray,
        lam: float,
        step: float,
        poll: Callable[[], None],
    ) -> None: ...
    def advance(self, count: int, target: float) -> int: ...

class ProximalGradientKernel(DescentKernel): ...
class FistaKernel(DescentKernel): ...
class CoordinateDescentKernel(DescentKernel): ...
