from numpy import ndarray

from pyaft.kernels.losses.risk_sets import RiskSets
from pyaft.kernels.losses.smooth import SmoothLoss

class CoxLoss(SmoothLoss):
    def __init__(
        self,
        sets: RiskSets,
        weights: ndarray,
        status: ndarray,
        offset: ndarray,
        term_bin: ndarray,
        term_weight: ndarray,
        term_fraction: ndarray,
        tied_rows: ndarray,
    ) -> None: ...
    def log_hazard_steps(self, eta: ndarray) -> ndarray: ...
