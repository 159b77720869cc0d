from numpy import ndarray

from pyaft.kernels.gehan import GehanLoss
from pyaft.kernels.smooth import SmoothLoss

class NearlySmoothGehan(SmoothLoss):
    threads: int
    def __init__(self, y: ndarray, loss: GehanLoss, weights: ndarray, strata: ndarray) -> None: ...
