from numpy import ndarray

from pyaft.kernels.losses.risk_sets import RiskSets

class LingeringSets(RiskSets):
    def __init__(
        self, leave: ndarray, strata: ndarray, lingering: ndarray, inverse: ndarray, uncensored: ndarray
    ) -> None: ...
