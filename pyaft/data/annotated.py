"""An AnnData as a wide table. The anndata package is never imported: whoever has such an object has loaded it."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.frames import as_frame, is_frame, with_text_names
from pyaft.data.joined import some_columns
from pyaft.data.matrix import Matrix
from pyaft.data.messages import listing
from pyaft.data.storage import as_matrix
from pyaft.data.wide import Block, WideTable, frame_with


def is_wide(table: object) -> bool:
    return isinstance(table, WideTable | getattr(sys.modules.get("anndata"), "AnnData", WideTable))


def is_table(table: object) -> bool:
    """Whether it has named columns."""
    return is_wide(table) or is_frame(table)


def widened(table: Any, name: str) -> Any:
    """An AnnData as a `WideTable`, a dict as a frame, and anything else as it is. Rows can be aligned after this."""
    if isinstance(table, Mapping):
        return as_frame(table, name)
    if isinstance(table, WideTable) or not is_wide(table):
        return table
    names = pd.Index(table.var_names.tolist(), object)
    if not names.is_unique:
        repeated = listing(names[names.duplicated()].unique())
        raise ValueError(f"{name} has duplicate variable names: {repeated}. Call its var_names_make_unique().")
    frame = with_text_names(as_frame(table.obs, f"The obs of {name}"))
    return WideTable(frame, [Block(_matrix(table, f"The X of {name}"), names)], names, annotations=True)


def frame_for(table: Any, name: str, wanted: Iterable[str] = ()) -> pd.DataFrame:
    """Any table as a frame with text names. Of a wide one's blocks, it has only the `wanted` columns."""
    if not is_wide(table):
        return with_text_names(as_frame(table, name))
    wanted = list(wanted)
    if not isinstance(table, WideTable) and not table.var_names.isin(wanted).any():
        return frame_for(table.obs, name)
    return frame_with(widened(table, name), wanted)


def _matrix(table: Any, name: str) -> Matrix:
    if table.isbacked and table.is_view and hasattr(table, "_adata_ref"):  # such a view's own X would be read whole
        whole = table._adata_ref
        rows, columns = np.arange(whole.n_obs)[table._oidx], np.arange(whole.n_vars)[table._vidx]
        return some_columns(_matrix(whole, name).take_rows(rows), columns)
    values = table.X
    if values is None:
        raise ValueError(f"{name} is None. To fit one of its layers, set .X to that layer.")
    return as_matrix(values, name)
