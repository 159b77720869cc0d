from numpy import ndarray

from pyaft.kernels.gehan.loss import GehanLoss
from pyaft.kernels.losses.smooth import SmoothLoss

class NearlySmoothGehan(SmoothLoss):
    threads: int
    def __init__(self, y: ndarray, loss: GehanLoss, weights: ndarray, strata: ndarray) -> None: ...
