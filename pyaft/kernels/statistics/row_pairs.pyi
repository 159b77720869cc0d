from numpy import ndarray

from pyaft.kernels.losses.risk_sets import RiskSets

def pairs_by_row(
    sets: RiskSets, status: ndarray, rank: ndarray, weights: ndarray, both: bool = True
) -> tuple[ndarray, ndarray]: ...
