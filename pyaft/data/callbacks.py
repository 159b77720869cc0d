"""Calls a user's function, such as glmnet's `exclude`, on the training rows.

Its X is always float64, as arithmetic in a narrower type would overflow or round differently.
"""

import inspect
import os
import re
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import takewhile
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.resources import require_memory
from pyaft.data.study import Study
from pyaft.matrix.base import SERIAL, DenseMatrix, Execution, Matrix, SparseMatrix

SMALL_COPY = 16e6  # bytes up to which folds make their copies at once, as taking turns would cost more than it saves
REFUSED_WRITE = re.compile(r"read.?only|writ(e)?able", re.IGNORECASE)  # as NumPy, Cython and Numba word it

# One lock for each X, so that a function which tunes a model of its own does not wait for itself.
_turns: WeakKeyDictionary[Matrix, threading.Lock] = WeakKeyDictionary()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_turns.clear)


def call_back(
    function: Callable[..., Any], study: Study, rows: Ints, names: tuple[str, str, str], execution: Execution = SERIAL
) -> Any:
    """Call a user's function on some rows, with as many of the arguments `names` as it takes."""
    rows, matrix = np.sort(rows), study.matrix
    taken, by_name = _taken(function, names)

    def call(x: Any) -> Any:
        if isinstance(x, np.ndarray) and study.schema.coding is not None:
            x = pd.DataFrame(x, columns=study.schema.names, copy=False)
        elif sparse.issparse(x) and study.schema.coding is not None:
            x = _sparse_frame(x, study.schema.names)
        outcome = study.outcome[rows]
        values = {name: {"x": x, "X": x, "weights": outcome.weights}.get(name, outcome.surv) for name in taken}
        return function(**values) if by_name else function(*values.values())

    if not {"x", "X"} & set(taken):
        return call(None)
    if np.array_equal(rows, np.arange(matrix.shape[0])) and (view := _view(matrix)) is not None:
        try:
            with _turn(matrix):
                execution.poll()
                return call(view)
        except Exception as error:  # a function that writes to X gets a copy to write to
            if not REFUSED_WRITE.search(str(error)):
                raise
    with _turn(matrix):
        execution.poll()
        require_memory(
            _copy_size(matrix) * len(rows) / matrix.shape[0],
            f"The float64 copy of {len(rows):,} rows of X for the function {getattr(function, '__name__', 'given')}",
            "Give the function's result in its place, or screen the columns first.",
        )
        weights = np.zeros(matrix.shape[0])
        weights[rows] = study.outcome.weights[rows]
        result = call(_copy(matrix.trained(weights), rows, execution))
        return result.copy() if isinstance(result, np.ndarray | pd.Series) else result  # a view would keep X alive


def _sparse_frame(x: sparse.csc_matrix, names: pd.Index) -> pd.DataFrame:
    """Some versions of pandas take an absent entry for NaN."""
    frame = pd.DataFrame.sparse.from_spmatrix(x, columns=names)
    return frame if frame.dtypes.iloc[0].fill_value == 0 else frame.fillna(0).astype(pd.SparseDtype(float, 0))


def _taken(function: Callable[..., Any], names: tuple[str, ...]) -> tuple[tuple[str, ...], bool]:
    """Which of the arguments the function takes, and whether by name. A parameter such as top=100 keeps its default."""
    parameters = inspect.signature(function).parameters.values()
    if any(p.kind == p.VAR_POSITIONAL for p in parameters):
        return names, False
    asked = tuple(p.name for p in parameters if p.kind != p.VAR_KEYWORD and (p.name in names or p.default is p.empty))
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    leading = [p.name for p in takewhile(lambda p: p.name in asked or p.default is None, positional)]
    if not {*asked, *leading} <= set(names):
        return names[: len(leading)], False
    return names if any(p.kind == p.VAR_KEYWORD for p in parameters) else asked, True


def _turn(matrix: Matrix) -> AbstractContextManager[object]:
    """Folds take turns at a large X, so that one copy, and one call's own arrays, are alive at a time."""
    return _turns.setdefault(matrix, threading.Lock()) if _copy_size(matrix) > SMALL_COPY else nullcontext()


def _copy_size(matrix: Matrix) -> float:
    index_size = matrix.values.indices.itemsize if isinstance(matrix, SparseMatrix) else 0
    return (8.0 + index_size) * matrix.entries


def _view(matrix: Matrix) -> Floats | sparse.csc_matrix | None:
    """All of X, read-only, if it is stored as the function should see it."""
    if isinstance(matrix, SparseMatrix) and matrix.values.dtype == float:
        view = sparse.csc_matrix(matrix.values)
        view.data, view.indices, view.indptr = map(_read_only, (view.data, view.indices, view.indptr))
        return view
    if isinstance(matrix, DenseMatrix) and matrix.values.dtype == float and matrix.mask is None and matrix.kept is None:
        return _read_only(matrix.values)
    return None


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view


def _copy(matrix: Matrix, rows: Ints, execution: Execution) -> Floats | sparse.csc_matrix:
    if isinstance(matrix, SparseMatrix):
        picked = matrix.values[rows]
        picked.data = picked.data.astype(float, copy=False)
        return picked
    return matrix.read(rows, np.arange(matrix.shape[1]), execution).T
