"""What a fit remembers of a wide table's blocks, and how it finds their columns, and alleles, in a new cohort."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import starmap
from typing import Self

import numpy as np
import pandas as pd

from pyaft._utils.messages import listing, plural, warn
from pyaft.data.absent import Supply
from pyaft.data.genetics.alleles import places_of, relation_of
from pyaft.data.tables.wide import Block, WideTable, block_names, in_a_row, shadowed, without
from pyaft.matrix.bed import BedMatrix

AMBIGUOUS = {"A T", "T A", "C G", "G C"}  # swapped, they are the other strand's


@dataclass(frozen=True, eq=False)
class Origins:
    """The `names` that a fit took from blocks. A variant has its `alleles`, as in "A G"; any other column has "".

    `unnamed` counts the columns of bare matrices, which only their positions identify.
    """

    names: pd.Index
    alleles: list[str]
    unnamed: int

    @classmethod
    def of(cls, table: WideTable, used: pd.Index) -> Self:
        """The columns of the blocks that are `used` as they are, or that were copied to the frame to be evaluated."""
        alleles = np.array([pair for block in table.blocks for pair in _alleles(block)], object)
        names = block_names(table)
        kept = (names.isin(used) & ~names.isin(table.frame.columns)) | names.isin(table.copied)
        return cls(names[kept], alleles[kept].tolist(), _unnamed(table) if kept.any() else 0)

    @property
    def variants(self) -> pd.Series:
        """Each variant's alleles, by its name."""
        alleles = pd.Series(self.alleles, self.names, object)
        return alleles[alleles != ""]

    def matched(self, table: WideTable) -> tuple[WideTable, Supply]:
        """The table, counting the training alleles and without the variants that have others, and what it supplies."""
        if self.unnamed and _unnamed(table) not in (0, self.unnamed):
            raise ValueError(f"newx has {_unnamed(table)} columns without names, but the model had {self.unnamed}.")
        table = without(table, [name for name in shadowed(table) if name in self.names])
        wanted, tally = self.variants, _Tally()
        blocks = _matched(table.blocks, wanted, tally) if len(wanted) else list(table.blocks)
        tally.report()
        present = in_a_row(table.frame.columns, *(block.names for block in blocks)).unique()
        supply = Supply(present, set(wanted.index.tolist()), tally.clashes, any(block.forgives for block in blocks))
        return WideTable(table.frame, blocks, present), supply


def _alleles(block: Block) -> list[str]:
    if block.variants is None:
        return [""] * len(block.names)
    pairs = zip(block.variants["allele_1"].tolist(), block.variants["allele_2"].tolist())
    return list(starmap(_paired, pairs))


@lru_cache  # so that equal pairs are one string, which a pickle holds once
def _paired(first: str, second: str) -> str:
    return f"{first} {second}".upper()


def _unnamed(table: WideTable) -> int:
    return sum(len(block.names) for block in table.blocks if block.unnamed)


class _Tally:
    """The names of the variants whose alleles were not simply the training ones."""

    def __init__(self) -> None:
        self.swapped: list[str] = []
        self.other_strand: list[str] = []
        self.ambiguous: list[str] = []
        self.clashes: dict[str, str] = {}

    def judge(self, name: str, new: str, trained: str) -> bool | None:
        """Whether the `new` alleles are in the other order. None if they are other alleles."""
        if trained in AMBIGUOUS:
            self.ambiguous.append(name)
        if new == trained:
            return False
        if (relation := relation_of(new, trained)) is None:
            self.clashes[name] = f"{new.replace(' ', '/')} here, but {trained.replace(' ', '/')} in training"
            return None
        swapped, on_other_strand = relation
        if swapped:
            self.swapped.append(name)
        if on_other_strand:
            self.other_strand.append(name)
        return swapped

    def report(self) -> None:
        if self.swapped:
            warn(
                f"The alleles of {plural(len(self.swapped), 'variant')} are swapped in the new data "
                f"({listing(self.swapped, 3)}). The allele that was counted in training is counted here too."
            )
        if self.other_strand:
            warn(
                f"The new data have {plural(len(self.other_strand), 'variant')} on the other strand "
                f"({listing(self.other_strand, 3)}), whose alleles were matched to their complements."
            )
        swapped = set(self.swapped)
        # Where all the others agree in strand, so do these. Where nothing else is swapped, a swap may be a strand.
        only_these = swapped.issubset(self.ambiguous)
        doubtful = [name for name in self.ambiguous if self.other_strand or (only_these and name in swapped)]
        doubtful = [name for name in doubtful if name not in self.clashes]
        if doubtful:
            warn(
                f"The strand of {plural(len(doubtful), 'variant')} with the alleles A/T or C/G is ambiguous "
                f"({listing(doubtful, 3)}). They were matched by their letters, which is wrong on the other strand. "
                "Put both cohorts on one strand, or fit without such variants."
            )


def _matched(blocks: list[Block], wanted: pd.Series, tally: _Tally) -> list[Block]:
    """The blocks, with those of genotypes cut to the `wanted` variants, under their training names."""
    files = [block for block in blocks if block.variants is not None]
    alleles = [pair for block in files for pair in _alleles(block)]
    places = places_of(in_a_row(*(block.names for block in files)), alleles, wanted)
    swapped = np.zeros(len(wanted), bool)
    for variant, (name, trained, place) in enumerate(zip(wanted.index.tolist(), wanted.tolist(), places.tolist())):
        verdict = None if place < 0 else tally.judge(name, alleles[place], trained)
        if verdict is None:
            places[variant] = -1
        swapped[variant] = bool(verdict)
    matched, first = [block for block in blocks if block.variants is None], 0
    for block in files:
        assert isinstance(block.matrix, BedMatrix)
        own = (first <= places) & (places < first + len(block.names))
        matrix = block.matrix.take_columns(places[own] - first).other_allele(swapped[own])
        matched.append(replace(block, matrix=matrix, names=in_a_row(wanted.index[own]), variants=None))
        first += len(block.names)
    return matched
