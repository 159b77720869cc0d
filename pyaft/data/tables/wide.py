"""A table whose many columns stay where they lie: genotypes or a large matrix, with an ordinary frame beside them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from pyaft._utils.aliases import RowChoice, Selection, Vector
from pyaft._utils.arrays import Ints, as_series, check_length
from pyaft._utils.messages import listing, plural
from pyaft._utils.resources import require_memory
from pyaft.data.tables.ids import rows_by_id
from pyaft.matrix.base import Matrix
from pyaft.matrix.joined import side_by_side, some_columns


@dataclass(frozen=True, eq=False)
class Block:
    """A matrix and its columns' names, which were made up if it is `unnamed`.

    Genotypes have `variants`, a row of the .bim file for each column, and `pairs`, each row's FID and IID. `forgives`
    lets a fit predict without some.
    """

    matrix: Matrix
    names: pd.Index
    unnamed: bool = False
    variants: pd.DataFrame | None = None
    forgives: bool = False
    pairs: pd.MultiIndex | None = None

    def take_rows(self, rows: Ints) -> Self:
        return replace(self, matrix=self.matrix.take_rows(rows), pairs=None if self.pairs is None else self.pairs[rows])

    def take_columns(self, columns: Ints) -> Self:
        if np.array_equal(columns, np.arange(len(self.names))):
            return self
        variants = None if self.variants is None else self.variants.iloc[columns]
        return replace(self, matrix=some_columns(self.matrix, columns), names=self.names[columns], variants=variants)


class WideTable:
    """Samples × columns, from `read_bed`, `read_pgen`, `cbind` or `with_layer`. It goes wherever a DataFrame does.

    ``table[rows]`` and ``table[rows, columns]`` take positions, slices, masks, or ids and names as text, and
    ``table.loc[ids]`` takes ids of any type. Neither reads a genotype.

    Attributes
    ----------
    index : Index
        The samples' ids.
    columns : Index
        The columns' names.
    shape : tuple
        The numbers of samples and of columns.
    """

    ndim = 2
    matches_by_id = True

    def __init__(self, frame: pd.DataFrame, blocks: list[Block], columns: pd.Index, annotations: bool = False) -> None:
        # With `annotations`, as in an AnnData, the frame's columns count only where they are named.
        self.frame, self.blocks, self.columns, self.annotations = frame, blocks, columns, annotations
        self.index, self.shape = frame.index, (len(frame), len(columns))
        self.copied: list[str] = []  # the frame's columns that a formula needed from the blocks

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[str]:
        """The columns' names, as for a DataFrame."""
        return iter(self.columns)

    def __repr__(self) -> str:
        return (
            f"A wide table of {plural(self.shape[0], 'sample')} and {plural(self.shape[1], 'column')}\n"
            f"Samples: {listing(self.index)}\nColumns: {listing(self.columns)}"
        )

    @property
    def variants(self) -> pd.DataFrame:
        """Each variant's `chromosome`, `position`, `allele_1` (the one that is counted) and `allele_2`."""
        found = [block.variants for block in self.blocks if block.variants is not None]
        if not found:
            raise AttributeError("This table holds no genotypes, so it has no variants.")
        variants = pd.concat(found)
        return variants.loc[self.columns[self.columns.isin(variants.index)]]

    @property
    def pairs(self) -> pd.MultiIndex | None:
        """Each sample's FID and IID, if the table holds genotypes."""
        return next((block.pairs for block in self.blocks if block.pairs is not None), None)

    @property
    def loc(self) -> ById:
        """``loc[ids]`` takes the samples with these ids, in that order."""
        return ById(self)

    def to_frame(self) -> pd.DataFrame:
        """Read everything into memory.

        Returns
        -------
        DataFrame
            All the columns, in which a missing call is NaN.
        """
        return frame_with(self, self.columns)[self.columns]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("A wide table's columns lie apart, so it cannot become an array without a copy.")
        return self.to_frame().to_numpy(dtype)

    def __getitem__(self, key: RowChoice | tuple[RowChoice, Selection | slice]) -> WideTable:
        rows, columns = key if isinstance(key, tuple) else (key, Ellipsis)
        table = self.take(_chosen(rows, self.index, "sample"))
        if columns is Ellipsis:
            return table
        names = self.columns[_chosen(columns, self.columns, "column")]
        if not names.is_unique:
            raise ValueError(f"The column {listing(names[names.duplicated()])} was asked for twice.")
        blocks = [block.take_columns(np.flatnonzero(block.names.isin(names))) for block in table.blocks]
        frame = table.frame if self.annotations else table.frame.loc[:, in_a_row(table.frame.columns).isin(names)]
        return WideTable(frame, [block for block in blocks if len(block.names)], names, self.annotations)

    def take(self, rows: Ints) -> WideTable:
        """Take some samples, without reading any values.

        Parameters
        ----------
        rows : array-like
            The samples' positions.

        Returns
        -------
        WideTable
            The same columns, for those samples.
        """
        if np.array_equal(rows, np.arange(len(self))):
            return self
        blocks = [block.take_rows(rows) for block in self.blocks]
        return WideTable(self.frame.iloc[rows], blocks, self.columns, self.annotations)


@dataclass(frozen=True)
class ById:
    table: WideTable

    def __getitem__(self, ids: Vector | slice | tuple[Vector | slice, Selection | slice]) -> WideTable:
        if isinstance(ids, tuple):
            return self[ids[0]][:, ids[1]]
        if isinstance(ids, slice):
            first, last = (None if end is None else self[end].index[0] for end in (ids.start, ids.stop))
            return self.table[self.table.index.slice_indexer(first, last, ids.step)]
        wanted = as_series([ids] if np.isscalar(ids) else ids, "The ids")
        if wanted.dtype.kind == "b":
            return self.table[ids]
        return self.table.take(_labelled(pd.Index(wanted), self.table.index, "sample"))


def _labelled(wanted: pd.Index, labels: pd.Index, noun: str) -> Ints:
    try:
        found = rows_by_id(labels.rename("id"), wanted.rename("id"), "The table", "the selection")
    except ValueError:
        absent = wanted[~wanted.astype(str).isin(labels.astype(str))]
        if not len(absent):
            raise
        hint = " To take columns, write table[:, names]." if noun == "sample" else ""
        raise KeyError(f"There is no {noun} {listing(absent)}.{hint}") from None
    return np.arange(len(labels)) if found is None else found


def _chosen(key: Any, labels: pd.Index, noun: str) -> Ints:
    """Positions, from positions, a slice, a mask or text labels."""
    every = np.arange(len(labels))
    if key is Ellipsis or isinstance(key, slice):
        return every[key]
    wanted = as_series([key] if np.isscalar(key) else key, f"The choice of {noun}s")
    if not len(wanted):
        return every[:0]
    if wanted.dtype.kind == "b":
        order = rows_by_id(wanted.index, labels, "the mask", "the table")
        mask = wanted.to_numpy(bool) if order is None else wanted.to_numpy(bool)[order]
        check_length(mask, len(labels), "The mask", f"{noun}s")
        return every[mask]
    if wanted.dtype.kind not in "iu":
        return _labelled(pd.Index(wanted), labels, noun)
    places = wanted.to_numpy(np.intp)
    if places.min() < -len(labels) or places.max() >= len(labels):
        raise IndexError(f"Integers are positions, and there are {plural(len(labels), noun)}. For ids, use .loc[ids].")
    return every[places]


def in_a_row(*names: pd.Index) -> pd.Index:
    """Held as objects: pandas's own type for text is slow to search for many names."""
    return pd.Index(np.concatenate([np.zeros(0, object), *(each.to_numpy(object) for each in names)]), object)


def block_names(table: WideTable) -> pd.Index:
    return in_a_row(*(block.names for block in table.blocks))


def shadowed(table: WideTable) -> list[str]:
    """The names that are both in the frame and in a block."""
    own = in_a_row(table.frame.columns)
    return own[own.isin(block_names(table))].tolist()


def block_matrix(table: WideTable, names: pd.Index) -> Matrix:
    """The named columns of the blocks, which must all be there."""
    parts, places = [], []
    for block in table.blocks:
        found = block.names.get_indexer(names)
        if (found >= 0).any():
            parts.append(some_columns(block.matrix, found[found >= 0]))
            places.append(np.flatnonzero(found >= 0))
    return side_by_side(parts, places)


def frame_with(table: WideTable, names: Iterable[str]) -> pd.DataFrame:
    """The table's frame, with a copy of those of the named columns that only a block has."""
    wanted = pd.Index(list(dict.fromkeys(names)), object)
    wanted = wanted[~wanted.isin(table.frame.columns)]
    wanted = wanted[wanted.isin(block_names(table))] if len(wanted) else wanted
    if not len(wanted):
        return table.frame
    purpose = f"Reading {plural(len(wanted), 'column')} into memory"
    require_memory(8.0 * len(table) * len(wanted), purpose, "Take fewer samples or columns.")
    values = block_matrix(table, wanted).read(np.arange(len(table)), np.arange(len(wanted)))
    read = pd.DataFrame(values.T, columns=wanted, copy=False)
    return pd.concat([table.frame.reset_index(drop=True), read], axis=1).set_axis(table.index)


def without(table: WideTable, names: Collection[str]) -> WideTable:
    """Without these columns of its frame. A block's column of the same name stays."""
    if not names:
        return table
    frame = table.frame.loc[:, ~table.frame.columns.isin(names)]
    columns = table.columns if table.annotations else table.columns[~table.columns.isin(names)]
    return WideTable(frame, table.blocks, columns, table.annotations)
