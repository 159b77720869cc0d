from numpy import ndarray

class TiedResiduals:
    def __init__(self, residuals: ndarray, events: int, weights: ndarray, unit: ndarray, strata: ndarray) -> None: ...
