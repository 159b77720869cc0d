from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.losses.risk_sets import RiskSets

class SmoothLoss:
    rows: int
    quadratic: bool
    typical_curvature: float
    def __call__(self, eta: ndarray) -> tuple[float, ndarray]: ...
    def at_each(self, etas: ndarray) -> ndarray: ...
    def hessian_times(self, eta: ndarray, directions: ndarray) -> ndarray: ...

class QuadraticLoss(SmoothLoss):
    def __init__(self, sets: RiskSets, weights: ndarray, rate: ndarray, exposure: ndarray, target: ndarray) -> None: ...
    def gram(self, columns: ndarray, slots: ndarray, poll: Callable[[], None]) -> ndarray | None: ...
