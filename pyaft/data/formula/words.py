"""Notices when the words in an expression do not fit the column that they are compared with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints
from pyaft._utils.messages import listing, suggestion, warn
from pyaft.data.formula.values import Constant, State, is_text, match_levels
from pyaft.data.tables.factors import Level, as_factor, bare, gap_words, label

MOST_REMEMBERED = 20  # a column with more values may be an identifier, which a fit should not keep
SHORTEST_TYPO = 4  # shorter words that look alike are codes, such as II and III
LIKENESS = 0.8
LEAST_ROWS = 10  # of each value of a binary column. Beside a rarer one, such as a mutation, more kinds are likely
INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
JOINER = re.compile(r"(?<=[^\W\d])[-_](?=[^\W\d])")  # between letters only, as HER2- and -1 need their signs


@dataclass
class _Search:
    """All that one expression looked for in one column. `tests` has each comparison's words, and if any matched."""

    levels: list[Level]
    rarest: int
    matched: set[Level] = field(default_factory=set)
    tests: list[tuple[list[str], bool]] = field(default_factory=list)
    others_are_false: bool = False


class Words:
    """Gathers an expression's comparisons, so that `x == "Dead" | x == "dead"` is judged as a whole."""

    def __init__(self) -> None:
        self.searches: dict[str, _Search] = {}

    def find(self, values: pd.Series, wanted: Sequence[Constant], others_are_false: bool = True) -> Ints:
        """Each row's position in `wanted`, or −1."""
        found = as_factor(values).compact()
        places = match_levels(values, found.levels, wanted)
        if is_text(values) or any(isinstance(constant, str) for constant in wanted):
            rarest = int(np.bincount(found.codes[found.codes >= 0], minlength=2).min())
            search = self.searches.setdefault(str(values.name), _Search(found.levels, rarest))
            search.matched.update(level for level, place in zip(found.levels, places) if place >= 0)
            words = [label(constant) for constant in wanted if constant is not None]
            search.tests.append((words, bool((places >= 0).any())))
            search.others_are_false |= others_are_false
        return np.append(places, -1)[found.codes]

    def judge(self, expression: str, states: dict[str, State], training: bool) -> None:
        """At most one warning for each column."""
        for name, search in self.searches.items():
            key = f"values of {name}"
            if training and len(search.levels) <= MOST_REMEMBERED:
                states[key] = {"labels": [label(level) for level in search.levels], "rare": search.rarest < LEAST_ROWS}
            doubt = _other_spellings(search)
            if training:
                doubt = doubt or _absent_words(search)
            elif key in states:
                doubt = doubt or _other_codes(search, states[key]["labels"], states[key].get("rare", False))
            doubt = doubt or _words_for_missing(search)
            if doubt:
                warn(f"In {expression}, column {name!r} {doubt}")


def _spelling(word: str) -> str:
    return bare(JOINER.sub(" ", INVISIBLE.sub("", word)))


def _unmatched(search: _Search) -> list[str]:
    return [label(level) for level in search.levels if level not in search.matched]


def _words(search: _Search) -> list[str]:
    return list(dict.fromkeys(word for words, _ in search.tests for word in words))


def _other_spellings(search: _Search) -> str | None:
    by_spelling = {_spelling(word): word for word in _words(search)}
    missed = [level for level in _unmatched(search) if _spelling(level) in by_spelling]
    if not missed:
        return None
    return (
        f"has {listing(missed)}, which does not match {by_spelling[_spelling(missed[0])]!r}. "
        "Name every spelling, or tidy the column with .str.strip().str.lower()."
    )


def _absent_words(search: _Search) -> str | None:
    """A list may name more than this table has, so one absent word in it counts only if it looks mistyped."""
    unmatched, present = _unmatched(search), {_spelling(label(level)) for level in search.levels}
    for words, any_matched in search.tests:
        absent = [word for word in words if _spelling(word) not in present]
        if any_matched:
            absent = [word for word in absent if any(_is_typo(word, level) for level in unmatched[:MOST_REMEMBERED])]
        elif len(absent) < len(words):
            continue
        if absent and search.levels:
            hint = suggestion(absent[0], unmatched[:MOST_REMEMBERED])
            return f"is never {listing(absent)}. Its values are {listing(search.levels, 8)}.{hint}"
    return None


def _is_typo(word: str, level: str) -> bool:
    ours, theirs = _spelling(word).split(), _spelling(level).split()
    return len(ours) == len(theirs) and all(
        one == other
        or (
            min(len(one), len(other)) >= SHORTEST_TYPO
            and (one + other).isalpha()
            and SequenceMatcher(None, one, other).ratio() >= LIKENESS
        )
        for one, other in zip(ours, theirs)
    )


def _other_codes(search: _Search, trained: list[str], rare: bool) -> str | None:
    """One more site is no surprise. A third value of a binary column is, and so is a wholly new set of values."""
    unseen = [level for level in _unmatched(search) if level not in trained]
    if not unseen or ((rare or len(trained) > 2) and len(unseen) < len(search.levels)):
        return None
    return (
        f"has {listing(unseen)}, which does not match {listing(_words(search))}; the model was fitted with "
        f"{listing(trained, 8)}. Code the new data as the training data were."
    )


def _words_for_missing(search: _Search) -> str | None:
    words = _words(search)
    gaps = gap_words([*words, *_unmatched(search)])
    if not gaps or not search.others_are_false or set(words).intersection(gaps):
        return None
    return (
        f"has {listing(gaps)}, which counts as a known value other than {listing(words)}. "
        f"If it means missing, read the table with na_values={gaps[:5]}."
    )
