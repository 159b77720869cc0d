from numpy import ndarray

from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.penalty import Blocks

def duality_gap(
    penalty: Blocks,
    columns: Columns,
    beta: ndarray,
    row_gradient: ndarray,
    y: ndarray,
    y_size: float,
    loss: float,
    lam: float,
    least_lam: float,
    floor_spread: float = 1,
    slight: float = 0,
) -> float: ...
