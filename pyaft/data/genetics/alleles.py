"""Recognizes a variant in another cohort, by its name and by its pair of alleles, which is written as "A G"."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints, Mask
from pyaft._utils.messages import listing, plural, warn

UNSEEN = ("0", ".")  # PLINK's allele for one that no sample has
COMPLEMENT = str.maketrans("ACGT", "TGCA")
PLACE = re.compile(r"(?:chr)?0?([0-9]{1,2}|XY|X|Y|MT|M|PAR[12]):(?=[0-9])", re.IGNORECASE)
# PLINK 1.9 numbers these. The pseudo-autosomal regions have the positions of X, whether or not they are split off.
CHROMOSOMES = {"23": "X", "24": "Y", "25": "X", "XY": "X", "PAR1": "X", "PAR2": "X", "26": "MT", "M": "MT"}


def told_apart(name: str, first: str, second: str) -> str:
    """The name of one of several variants that share one. It is the same whichever allele comes first."""
    return ":".join([name, *sorted([first.upper(), second.upper()])])


def distinct_names(names: pd.Index, stems: pd.Index, unclear: Mask, variants: pd.DataFrame, source: str) -> pd.Index:
    """The `unclear` names become their stems with their alleles, and exact repeats of those are numbered."""
    made = pd.Series(names, dtype=object, copy=True)
    made[unclear] = list(map(told_apart, stems[unclear], *(variants[f"allele_{k}"][unclear] for k in (1, 2))))
    earlier = made.groupby(made, sort=False).cumcount()
    made = made.mask(earlier > 0, made + "#" + (earlier + 1).astype(str))
    warn(
        f"{source} {plural(int(unclear.sum()), 'variant')} whose name is missing or repeated. They are called "
        f"{listing(made[unclear].tolist(), 3)}."
    )
    return pd.Index(made.tolist(), object)


def stems_of(names: pd.Index, variants: pd.DataFrame) -> pd.Index:
    return pd.Index(list(map(_stem, names, variants["allele_1"] + " " + variants["allele_2"])), object)


def _respelled(stem: str) -> str:
    """A name that starts with a place, with one spelling for each chromosome."""
    if ":" not in stem or not (place := PLACE.match(stem)):
        return stem
    code = place[1].upper()
    return f"{CHROMOSOMES.get(code, code)}:{stem[place.end() :]}"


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
    by_stem: dict[str, list[int]] = {_respelled(stem): [] for stem in stems}
    for column, stem in enumerate(map(_respelled, map(_stem, names.tolist(), alleles))):
        if stem in by_stem:
            by_stem[stem].append(column)
    offers = sorted(
        (_distance(alleles[column], pair), column != namesake, variant, column)
        for variant, (stem, pair, namesake) in enumerate(zip(stems, pairs, namesakes))
        for column in {namesake, *by_stem[_respelled(stem)]} - {-1}
    )
    places, taken = np.full(len(wanted), -1, np.intp), set()
    for _, _, variant, column in offers:
        if places[variant] < 0 and column not in taken:
            places[variant] = column
            taken.add(column)
    return places
