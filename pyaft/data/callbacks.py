"""Calls a user's function, such as glmnet's `exclude`, on the training rows."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import Ints
from pyaft.data.matrix import SparseMatrix
from pyaft.data.study import Study


def call_back(function: Callable[..., Any], study: Study, rows: Ints, names: tuple[str, str, str]) -> Any:
    """Call a user's function on some rows, with as many of the arguments `names` as it takes."""
    rows = np.sort(rows)
    outcome, x = study.outcome[rows], _training_x(study, rows)
    values = {name: {"x": x, "X": x, "weights": outcome.weights}.get(name, outcome.surv) for name in names}
    taken = inspect.signature(function).parameters.values()
    named = [p.name for p in taken if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if any(p.kind == p.VAR_POSITIONAL for p in taken):
        return function(*values.values())
    if any(p.kind == p.VAR_KEYWORD for p in taken) and set(named) <= set(names):
        return function(**values)
    if set(named) <= set(names):
        return function(**{name: values[name] for name in named})
    return function(*list(values.values())[: len(named)])


def _training_x(study: Study, rows: Ints) -> Any:
    """X[rows]: a DataFrame if the columns have names."""
    if isinstance(study.matrix, SparseMatrix):
        return study.matrix.values[rows]
    values = study.matrix.read(rows, np.arange(study.matrix.shape[1])).T
    return values if study.schema.coding is None else pd.DataFrame(values, columns=study.schema.names)
