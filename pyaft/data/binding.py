"""Sets tables and matrices side by side."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Predictors, Vector
from pyaft._utils.arrays import as_series
from pyaft._utils.foreign import foreign_series
from pyaft._utils.messages import listing, warn
from pyaft.data.genetics.alleles import distinct_names, stems_of
from pyaft.data.response.surv import Surv
from pyaft.data.tables.annotated import widened
from pyaft.data.tables.frames import as_frame, index_columns, is_frame, with_text_names
from pyaft.data.tables.ids import as_ids, as_meant, refuse_hidden_ids, rows_by_id, says_nothing
from pyaft.data.tables.labels import BY_POSITION, ids_to_match, pairs_of
from pyaft.data.tables.wide import Block, WideTable, in_a_row
from pyaft.matrix.storage import as_matrix, dimensions


def cbind(*parts: Predictors, **vectors: Vector) -> WideTable:
    """Tables and matrices side by side, without a copy of any matrix, so that covariates can stand beside a large X.

    The first part that has ids gives the rows and their order. Each later one is matched to it by id, and may have
    more samples. A part without ids is taken by position.

    Parameters
    ----------
    *parts : DataFrame, WideTable, AnnData or matrix
        A DataFrame's ids are its index. An AnnData gives its variables. The columns of bare matrices are named
        ``col0``, ``col1`` and so on.
    **vectors : array-like
        Further columns, by name.

    Returns
    -------
    WideTable
        It goes wherever a matrix or a table does.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> pyaft.cbind(pd.DataFrame({"age": [61, 47, 55]}), np.eye(3, 2)).columns.tolist()
    ['age', 'col0', 'col1']
    """
    tables = {f"part {k + 1}": _as_wide(part, f"Part {k + 1} of cbind") for k, part in enumerate(parts)}
    tables |= {name: _as_wide(as_series(values, name).rename(name), name) for name, values in vectors.items()}
    if not tables:
        raise TypeError("cbind needs at least one table or matrix.")
    matched, index = _matched(tables)
    blocks, columns, unnamed = [], [], 0
    merged = _variant_names([block for table in matched for block in table.blocks if block.variants is not None])
    for table in matched:
        renamed: dict[str, str] = {}
        for block in table.blocks:
            if merged and block.variants is not None:
                made = merged.pop(0)
                renamed |= zip(block.names, made)
                block = replace(block, names=made, variants=block.variants.set_axis(made))
            if block.unnamed:
                made = _made_names(unnamed, len(block.names))
                renamed |= zip(block.names, made)
                block, unnamed = replace(block, names=made), unnamed + len(made)
            blocks.append(block)
        columns += [renamed.get(name, name) for name in table.columns.tolist()]
    names = pd.Index(columns, object)
    if not names.is_unique:
        repeated = listing(names[names.duplicated()].unique())
        raise ValueError(f"The parts of cbind have duplicate column names: {repeated}. Rename or drop them.")
    frames, taken = [], set(columns)
    for table in matched:  # a saved index stays within reach by its name, once
        again = [name for name in index_columns(table.frame) if name in taken and name in table.frame]
        taken.update(table.frame.columns.tolist())
        if table.frame.shape[1]:
            frames.append((table.frame.drop(columns=again) if again else table.frame).reset_index(drop=True))
    frame = pd.concat(frames, axis=1).set_axis(index) if frames else pd.DataFrame(index=index)
    return WideTable(frame, blocks, names)


def _variant_names(blocks: list[Block]) -> list[pd.Index]:
    """Each block's names, told apart as in one merged file. There are none if no name is in two blocks."""
    names = in_a_row(*(block.names for block in blocks))
    if len(blocks) < 2 or names.is_unique:
        return []
    variants = pd.concat([block.variants for block in blocks], ignore_index=True)
    if variants.assign(name=names).duplicated().any():  # a file that was given twice
        return []
    stems = stems_of(names, variants)
    names = distinct_names(names, stems, stems.isin(stems[names.duplicated()]), variants, "The parts of cbind have")
    ends = np.cumsum([0, *(len(block.names) for block in blocks)])
    return [names[start:end] for start, end in pairwise(ends)]


def _made_names(first: int, size: int) -> pd.Index:
    return pd.Index([f"col{k}" for k in range(first, first + size)], object)


def _as_wide(part: Any, name: str) -> WideTable:
    part = widened(part, name)
    if isinstance(part, WideTable):
        return WideTable(part.frame.iloc[:, :0], part.blocks, part.columns) if part.annotations else part
    if isinstance(part, Surv):
        part = part.to_frame()
    if (series := foreign_series(part)) is not None:
        part = series
    if isinstance(part, pd.Series):
        if part.name is None:
            raise ValueError(f"{name} is a Series without a name. Pass it by name, as in cbind(X, age=values).")
        part = part.to_frame()
    if is_frame(part):
        frame = with_text_names(as_frame(part, name))
        return WideTable(frame, [], in_a_row(frame.columns.difference(index_columns(frame), sort=False)))
    matrix = as_matrix(np.reshape(part, (-1, 1)) if dimensions(part) == 1 else part, name)
    names = _made_names(0, matrix.shape[1])
    return WideTable(pd.DataFrame(index=pd.RangeIndex(matrix.shape[0])), [Block(matrix, names, unnamed=True)], names)


def _matched(tables: dict[str, WideTable]) -> tuple[list[WideTable], pd.Index]:
    """The tables on the same rows, and those rows' ids."""
    labels = dict(zip(tables, as_meant([table.index for table in tables.values()])))
    leader = next((name for name in tables if not says_nothing(labels[name])), next(iter(tables)))
    matched, moved, by_position = [], [], []
    for name, table in tables.items():
        own, index = labels[name], labels[leader]
        order = rows_by_id(*ids_to_match(table, tables[leader], own, index), name.capitalize(), leader)
        if order is not None:
            moved.append(name)
        elif table.blocks and not says_nothing(own) and index.name is None and index.dtype.kind in "iu":
            refuse_hidden_ids(tables[leader].frame, own, pairs_of(table), leader.capitalize())
            leader = name if len(table) == len(index) else leader  # row numbers give way
        elif not own.equals(index):
            refuse_hidden_ids(table.frame, index, pairs_of(tables[leader]), name.capitalize())
            by_position.append(name)
            if own is not table.index and len(own) == len(index) and table.index.isin(as_ids(index)).all():
                warn(
                    f"In cbind, {name} has row numbers and {leader} has them in another order. They were {BY_POSITION}"
                )
        matched.append(table if order is None else table.take(order))
        if len(matched[-1]) != len(index):
            raise ValueError(
                f"In cbind, {name} has {len(table)} rows, but {leader} has {len(index)}. To match rows by id, give "
                "each table its samples' ids as its index."
            )
    if moved and by_position:
        warn(
            f"In cbind, the rows of {moved[0]} were matched to those of {leader} by id. Without ids, "
            f"{' and '.join(by_position)} had to be taken in the order of {leader}."
        )
    return matched, tables[leader].index
