from numpy import ndarray

from pyaft.kernels.gehan.loss import GehanLoss

class WeightedGehanLoss(GehanLoss):
    def __init__(self, events: int, weights: ndarray, strata: ndarray) -> None: ...
