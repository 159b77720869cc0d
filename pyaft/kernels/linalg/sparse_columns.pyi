from numpy import ndarray
from scipy.sparse import csc_matrix

from pyaft.kernels.linalg.columns import Columns

class SparseColumns(Columns):
    column_of: ndarray
    factors: ndarray
    def __init__(self, x: csc_matrix, order: ndarray) -> None: ...
