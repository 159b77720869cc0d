"""An AnnData as a wide table. The anndata package is never imported: whoever has such an object has loaded it."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Annotated
from pyaft._utils.foreign import saved_index
from pyaft._utils.messages import listing
from pyaft._utils.text import decoded
from pyaft.data.tables.frames import as_frame, is_frame, is_mapping, with_text_names
from pyaft.data.tables.wide import Block, WideTable, frame_with
from pyaft.matrix.base import Matrix
from pyaft.matrix.joined import some_columns
from pyaft.matrix.storage import as_matrix


def is_wide(table: object) -> bool:
    return isinstance(table, WideTable | getattr(sys.modules.get("anndata"), "AnnData", WideTable))


def is_table(table: object) -> bool:
    """Whether it has named columns."""
    return is_wide(table) or is_frame(table)


def with_layer(adata: Annotated, layer: str) -> WideTable:
    """An AnnData with the values of one of its layers in place of X. Nothing is copied, and nothing is changed.

    The result goes wherever the AnnData does. A fit does not remember the layer, so pass new data in the same way.

    Parameters
    ----------
    adata : AnnData
        In memory or backed.
    layer : str
        A key of ``adata.layers``.

    Returns
    -------
    WideTable
        The layer's values, with the AnnData's names and its `obs`.
    """
    if isinstance(adata, WideTable) or not is_wide(adata):
        raise TypeError(f"adata must be an AnnData; got {type(adata).__name__}.")
    if layer not in (layers := list(cast(Any, adata).layers)):
        raise ValueError(f"adata has no layer {layer!r}. Its layers are: {listing(layers, 8) or 'none'}.")
    return _as_wide(adata, "adata", layer)


def widened(table: Any, name: str) -> Any:
    """An AnnData as a `WideTable`, and a dict or a table with a saved index as a frame. Then rows can be aligned."""
    if is_mapping(table) or saved_index(table):
        return as_frame(table, name)
    return table if isinstance(table, WideTable) or not is_wide(table) else _as_wide(table, name, None)


def _as_wide(table: Any, name: str, layer: str | None) -> WideTable:
    names = pd.Index(list(map(decoded, table.var_names.tolist())), object)
    if not names.is_unique:
        repeated = listing(names[names.duplicated()].unique())
        raise ValueError(f"{name} has duplicate variable names: {repeated}. Call its var_names_make_unique().")
    frame = with_text_names(as_frame(table.obs, f"The obs of {name}"))
    matrix = _matrix(table, f"The X of {name}" if layer is None else f"The layer {layer!r}", layer)
    return WideTable(frame, [Block(matrix, names)], names, annotations=True)


def frame_for(table: Any, name: str, wanted: Iterable[str] = ()) -> pd.DataFrame:
    """Any table as a frame with text names. Of a wide one's blocks, it has only the `wanted` columns."""
    if not is_wide(table):
        return with_text_names(as_frame(table, name))
    wanted = list(wanted)
    if not isinstance(table, WideTable) and not table.var_names.isin(wanted).any():
        return frame_for(table.obs, name)
    return frame_with(widened(table, name), wanted)


def _matrix(table: Any, name: str, layer: str | None) -> Matrix:
    if (table.isbacked or layer) and table.is_view and hasattr(table, "_adata_ref"):  # its own would be a whole copy
        whole = table._adata_ref
        rows, columns = np.arange(whole.n_obs)[table._oidx], np.arange(whole.n_vars)[table._vidx]
        return some_columns(_matrix(whole, name, layer).take_rows(rows), columns)
    values = table.X if layer is None else table.layers[layer]
    if values is None:
        raise ValueError(f'{name} is None. To use one of its layers, pass pyaft.with_layer(adata, "name").')
    return as_matrix(values, name)
