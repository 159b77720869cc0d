from numpy import ndarray

from pyaft.kernels.losses.smooth import SmoothLoss

class HuberizedGehan(SmoothLoss):
    width: float
    def __init__(self, y: ndarray, weights: ndarray, status: ndarray, width: float) -> None: ...
