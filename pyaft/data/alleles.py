"""Recognizes a variant in another cohort, by its name and by its pair of alleles, which is written as "A G"."""

from collections.abc import Iterator
from functools import lru_cache

import pandas as pd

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


def _distance(new: str, trained: str) -> int:
    """0 for the same alleles, and more if one is unseen, if they are swapped, on the other strand, or others."""
    relation = relation_of(new, trained)
    return 0 if new == trained else 5 if relation is None else 1 + relation[0] + 2 * relation[1]


def places_of(names: pd.Index, alleles: list[str], wanted: pd.Series) -> Iterator[int]:
    """Each wanted variant's column, or −1. Either cohort may repeat a name, and then the nearest alleles decide."""
    trained = list(zip(map(_stem, wanted.index.tolist(), wanted.tolist()), wanted.tolist()))
    by_stem: dict[str, list[int]] = {stem: [] for stem, _ in trained}
    for column, stem in enumerate(map(_stem, names.tolist(), alleles)):
        if stem in by_stem:
            by_stem[stem].append(column)
    spoken_for = set(trained)  # an insertion AT/A is not the deletion A/AT of the same name, swapped
    for (stem, pair), namesake in zip(trained, names.get_indexer(wanted.index).tolist()):
        columns = by_stem[stem] if namesake < 0 else [namesake, *by_stem[stem]]
        free = [column for column in columns if alleles[column] == pair or (stem, alleles[column]) not in spoken_for]
        yield min(free, key=lambda column: _distance(alleles[column], pair), default=-1)
