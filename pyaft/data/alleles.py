"""Recognizes a variant in another cohort, by its name and by its pair of alleles, which is written as "A G"."""

from functools import lru_cache

import numpy as np
import pandas as pd

from pyaft.data.arrays import Ints

UNSEEN = ("0", ".")  # PLINK's allele for one that no sample has
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def told_apart(name: str, first: str, second: str) -> str:
    """The name of one of several variants that share one. It is the same whichever allele comes first."""
    return ":".join([name, *sorted([first.upper(), second.upper()])])


def _other_strand(pair: str) -> str:
    return " ".join(allele.translate(COMPLEMENT)[::-1] for allele in pair.split(" "))


def _swapped(pair: str) -> str:
    return " ".join(pair.split(" ")[::-1])


def _agree(one: str, other: str) -> bool:
    pairs = list(zip(one.split(" "), other.split(" ")))
    known = [first == second for first, second in pairs if first not in UNSEEN and second not in UNSEEN]
    if known:
        return all(known)
    return set(one.split(" ")).difference(UNSEEN).isdisjoint(other.split(" "))  # "A 0" agrees with "0 G", not "0 A"


@lru_cache
def relation_of(new: str, trained: str) -> tuple[bool, bool] | None:
    """Whether the `new` alleles are swapped, and whether they are on the other strand. None if neither would do."""
    for on_other_strand, pair in ((False, new), (True, _other_strand(new))):
        for swapped, candidate in ((False, pair), (True, _swapped(pair))):
            if _agree(candidate, trained):
                return swapped, on_other_strand
    return None


def _stem(name: str, pair: str) -> str:
    """The name without what told it apart from others."""
    if ":" not in name:
        return name
    stem, suffix, copy_number = name.rpartition(told_apart("", *pair.split(" ", 1)))
    return stem if suffix and copy_number[:1] in ("", "#") else name


@lru_cache
def _distance(new: str, trained: str) -> tuple[bool, ...]:
    """Least for the same alleles; then swapped, on the other strand, with one that is unseen, and other alleles."""
    if new == trained:
        return ()
    if (relation := relation_of(new, trained)) is None:
        return (True,)
    swapped, on_other_strand = relation
    return False, any(allele in UNSEEN for allele in new.split(" ")), on_other_strand, swapped


def places_of(names: pd.Index, alleles: list[str], wanted: pd.Series) -> Ints:
    """Each wanted variant's column, or −1. Either cohort may repeat a name, and then the nearest alleles decide.

    A column serves one variant, so that the insertion AT/A is not taken for the deletion A/AT, swapped.
    """
    pairs, namesakes = wanted.tolist(), names.get_indexer(wanted.index).tolist()
    stems = list(map(_stem, wanted.index.tolist(), pairs))
    by_stem: dict[str, list[int]] = {stem: [] for stem in stems}
    for column, stem in enumerate(map(_stem, names.tolist(), alleles)):
        if stem in by_stem:
            by_stem[stem].append(column)
    offers = sorted(
        (_distance(alleles[column], pair), column != namesake, variant, column)
        for variant, (stem, pair, namesake) in enumerate(zip(stems, pairs, namesakes))
        for column in {namesake, *by_stem[stem]} - {-1}
    )
    places, taken = np.full(len(wanted), -1, np.intp), set()
    for _, _, variant, column in offers:
        if places[variant] < 0 and column not in taken:
            places[variant] = column
            taken.add(column)
    return places
