from numpy import ndarray

class Clusters:
    def __init__(self, residuals: ndarray, events: int, weights: ndarray, unit: ndarray, strata: ndarray) -> None: ...
