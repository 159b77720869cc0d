from enum import IntEnum

from numpy import ndarray

from pyaft.kernels.statistics.cox_moments import CoxMoments

class Ending(IntEnum):
    CONVERGED = 0
    CONSTANT = 1
    INFINITE = 2
    UNFINISHED = 3

class ColumnFitter(CoxMoments):
    def prepare(self, clusters: ndarray | None, most_steps: int) -> None: ...

def fit_columns(fitters: tuple[ColumnFitter, ...], columns: ndarray) -> ndarray: ...
