"""The vectors that go with a table's rows, such as weights and folds: their order, and the columns that they are."""

from typing import Any

import pandas as pd

from pyaft._utils.arrays import as_series
from pyaft._utils.foreign import saved_index
from pyaft.data.response.surv import Surv
from pyaft.data.tables.frames import as_frame
from pyaft.data.tables.labels import align, identify_rows, is_default


def aligned_rows(x: object, name: str, surv: Surv | None, roles: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The response and the roles, in the order of the rows of `x`."""
    if saved_index(x):
        x = as_frame(x, name)
    for role, given in roles.items():
        if isinstance(x, pd.DataFrame) and isinstance(given, pd.Series) and _shuffled(given.index, x.index):
            raise ValueError(f"{role} has the data's index in another order. Reindex it, or pass its values.")
    aligned = align({name: x, "the response": surv, **roles}, any_order=["foldid"])
    return aligned["the response"], {role: aligned[role] for role in roles}


def role_columns(roles: dict[str, Any], frame: pd.DataFrame) -> dict[str, str]:
    """The column that plays each role, whether it was given by name or as `frame[name]`."""
    named = {}
    for role, given in roles.items():
        name = given if isinstance(given, str) else getattr(given, "name", None)
        if isinstance(given, str) or (name is not None and str(name) in frame and _same(frame[str(name)], given)):
            named[role] = str(name)
    return named


def _same(column: pd.Series, values: Any) -> bool:
    return column.reset_index(drop=True).equals(as_series(values, "").reset_index(drop=True))


def _shuffled(index: pd.Index, other: pd.Index) -> bool:
    """Whether `index` is `other` in another order, and its labels cannot be trusted to restore the order."""
    if len(index) != len(other) or index.nlevels != other.nlevels or index.equals(other):
        return False
    return not is_default(index) and not identify_rows(index) and bool(index.isin(other).all())
