"""Picks the matrix interface for each way of storing X."""

from typing import Any

import numpy as np
from scipy import sparse

from pyaft._utils.foreign import library_of
from pyaft.matrix.base import DenseMatrix, Matrix, SparseMatrix
from pyaft.matrix.sliced import SlicedMatrix, can_slice


def dimensions(x: Any) -> int:
    """np.ndim, which would read all of an array that has only a shape."""
    return len(x.shape) if hasattr(x, "shape") else np.ndim(x)


def as_matrix(x: Any, name: str) -> Matrix:
    """The interface for an array, a memory map, a sparse matrix, a Dask array, or anything that can be sliced.

    A Matrix is its own. A masked entry is missing.
    """
    if isinstance(x, Matrix):
        return x
    is_dask = library_of(x) == "dask"
    if isinstance(x, list | tuple) and any(np.ma.is_masked(row) for row in x):
        x = np.ma.array(x)
    if not sparse.issparse(x) and not is_dask and not can_slice(x):
        x = np.asanyarray(x)
        if x.dtype.kind == "O":
            try:
                x = np.ma.filled(x, np.nan).astype(float)
            except (TypeError, ValueError) as error:
                raise TypeError(f"{name} must hold numbers ({error}). For text columns, pass a DataFrame.") from None
    if not hasattr(x, "dtype") or x.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be a matrix of numbers, or a DataFrame; got {getattr(x, 'dtype', type(x))}.")
    if len(x.shape) != 2:
        raise ValueError(f"{name} must be a matrix of rows × columns (two dimensions); got shape {x.shape}.")
    if is_dask:
        from pyaft.matrix.chunked import DaskMatrix

        return DaskMatrix(x)
    if can_slice(x):
        return SlicedMatrix(x)
    return SparseMatrix(x) if sparse.issparse(x) else DenseMatrix(x)
