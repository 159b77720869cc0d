"""Reads bytes as text. pandas.read_sas, HDF5 and NumPy's 'S' arrays all hold text that way."""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd

PRINTED_BYTES = re.compile(r"""\bb(?:'(?:[ -&(-\[\]-~]|\\[\\'tnr]|\\x[0-9a-f]{2})*'|"[ !#-\[\]-~]*")""")


def decoded(cell: Any) -> Any:
    """Bytes as UTF-8, or as Latin-1 if they are not that. Anything else stays as it is."""
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("latin-1")


def with_text(column: pd.Series) -> pd.Series:
    """The column itself, if it holds no bytes."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not _holds_bytes(column.cat.categories):
            return column
        places, levels = pd.factorize(column.cat.categories.map(decoded))
        cells = pd.Categorical.from_codes(np.append(places, -1)[column.cat.codes], levels, column.cat.ordered)
        return pd.Series(cells, column.index, name=column.name)
    if not _holds_bytes(column):
        return column
    return pd.Series(list(map(decoded, column.tolist())), column.index, object, column.name)


def _holds_bytes(cells: pd.Series | pd.Index) -> bool:
    if cells.dtype.kind not in "OS" or isinstance(cells.dtype, pd.StringDtype):
        return False
    kind = pd.api.types.infer_dtype(cells.to_numpy(object))
    return kind == "bytes" or (kind.startswith("mixed") and any(isinstance(cell, bytes) for cell in cells))


def without_printed_bytes(level: str) -> str:
    """A fit saved by an earlier release has the level "b'A'" for the bytes of "A"."""
    return PRINTED_BYTES.sub(lambda found: decoded(ast.literal_eval(found[0])), level)
