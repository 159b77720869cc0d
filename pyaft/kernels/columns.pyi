from numpy import ndarray
from scipy.sparse import csc_matrix

class Columns:
    rows: int
    work: float
    threads: int
    spread: ndarray
    def predict(self, slots: ndarray, coef: ndarray) -> ndarray: ...
    def gradient(self, slots: ndarray, row_gradient: ndarray) -> ndarray: ...

class DenseColumns(Columns):
    threads: int
    def __init__(self, rows: int, threads: int) -> None: ...
    @property
    def padded(self) -> ndarray: ...
    @property
    def values(self) -> ndarray: ...
    def reserve(self, slots: int) -> None: ...

class SparseColumns(Columns):
    column_of: ndarray
    factors: ndarray
    def __init__(self, x: csc_matrix, order: ndarray) -> None: ...
