from numpy import ndarray

from pyaft.kernels.smooth import SmoothLoss

class NearlySmoothGehan(SmoothLoss):
    def __init__(self, y: ndarray, events: int) -> None: ...
