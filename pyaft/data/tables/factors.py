"""Categorical values: their levels, their order, and the text columns that should not become factors."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.arrays import IF_MISSING, Ints
from pyaft._utils.messages import listing, suggestion, warn
from pyaft._utils.text import decoded, without_printed_bytes

Level = str | int | float

NUMBER_LIKE = re.compile(r"\s*[<>≤≥~]?=?\s*[-+−]?[$€£]?\s*[\d.,' \u00a0\u202f]*\d[.,]?([eE][-+]?\d+)?\s*[%$€£]?\s*")
DATE_LIKE = re.compile(
    r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[-/ ][A-Za-z]{3,9}\.?[-/ ]\d{2,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4})"
    r"([ T]\d.*)?\s*"
)
COMMAS = ' Read the file with decimal="," if 1,250 is 1.25, or with thousands="," if it is 1250.'
FEW_LEVELS = 10  # up to here, "1", "2", "3+" is more likely a scale than a mistyped measurement
GAP_WORDS = {"", ".", "-", "--", "?", "na", "n/a", "n.a.", "nan", "null", "nd", "#div/0!", "#value!", "missing"}
# What registries write for a missing value, once its brackets and other marks are taken away.
GAP_PHRASE = re.compile(
    r"|n ?a|nan|null|n ?d|unk|div 0|value|(.* )?(missing|unknown|unavailable|undetermined|unspecified|unreported)"
    r"|not (available|applicable|reported|evaluated|evaluable|assessed|done|known|recorded|stated|specified|tested"
    r"|measured|collected|performed|determined|documented|provided|allowed to collect)"
    r"|no (data|information)|cannot be (assessed|determined)|discrepancy|pending|refused"
)


@dataclass(frozen=True, eq=False)
class Factor:
    """Row i has the level `levels[codes[i]]`, or is missing if its code is −1."""

    codes: Ints
    levels: list[Any]

    def take(self, rows: Any) -> "Factor":
        return Factor(self.codes[rows], self.levels)

    def compact(self) -> "Factor":
        """Without the levels that no row has."""
        used = np.unique(self.codes[self.codes >= 0])
        return Factor(np.where(self.codes < 0, -1, np.searchsorted(used, self.codes)), [self.levels[k] for k in used])

    def recode(self, levels: list[Any], name: str) -> Ints:
        """The rows' positions in the training `levels`. A level outside them is an error."""
        known = {label(level): k for k, level in enumerate(levels)}
        known = {without_printed_bytes(text): k for text, k in known.items()} | known
        own = self.compact()
        unseen = [level for level in own.levels if label(level) not in known]
        if unseen:
            raise ValueError(
                f"{name} has the unseen level {listing(unseen)}; the model was fitted with {listing(levels, 8)}."
                + suggestion(unseen[0], [level for level in levels if isinstance(level, str)])
            )
        return np.array([known[label(level)] for level in own.levels] + [-1])[own.codes]


def label(level: Any) -> str:
    """A level as it appears in a column name. 2 and 2.0 are one level, as a gap turns integers into floats."""
    if isinstance(level, float) and level.is_integer():
        return str(int(level))
    return str(decoded(level))


def as_factor(values: pd.Series) -> Factor:
    """A Categorical keeps its order; numbers sort by value, and text without regard to case."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Factor(values.cat.codes.to_numpy(np.intp), [_plain(level) for level in values.cat.categories])
    codes, found = pd.factorize(values)
    seen = [_plain(level) for level in found]
    levels = sorted({label(level): level for level in seen}.values(), key=_sort_key)
    position = {label(level): k for k, level in enumerate(levels)}
    return Factor(np.array([position[label(level)] for level in seen] + [-1])[codes], levels)


def _plain(level: Any) -> Any:
    level = decoded(level.item() if isinstance(level, np.generic) else level)
    return level if isinstance(level, str | int | float) else str(level)


def _sort_key(level: Any) -> tuple[Any, ...]:
    return (1, level.casefold(), level.swapcase()) if isinstance(level, str) else (0, level)


def check_text(factor: Factor, name: str, written: str) -> None:
    """Refuse text that is really numbers, dates or an identifier, and question numbers mixed with words.

    `written` is the column in a formula.
    """
    levels = [str(level) for level in factor.levels]
    counts = np.bincount(factor.codes[factor.codes >= 0], minlength=len(levels))
    rows = counts.sum()
    way_out = (
        f"drop it (`- {written}` in a formula). If its values really are levels, write factor({written}) or make it a "
        "Categorical."
    )

    def share(pattern: re.Pattern[str]) -> float:
        return counts[[bool(pattern.fullmatch(level)) for level in levels]].sum() / rows

    if len(levels) > 2 and share(DATE_LIKE) > 0.5:
        cell = next(level for level in levels if DATE_LIKE.fullmatch(level))
        raise ValueError(
            f"Column {name!r} holds dates such as {cell!r}. Convert it to a number "
            f"(pd.to_datetime, then subtract a starting date), or {way_out}"
        )
    numeric = [level for level in levels if NUMBER_LIKE.fullmatch(level)]
    stray = [level for level, value in zip(levels, pd.to_numeric(levels, errors="coerce")) if np.isnan(value)]
    measured = any(re.search(r"\d[.,]\d", level) for level in numeric) and len(numeric) > 3
    gaps_only = bool(stray) and all(level.strip().casefold() in GAP_WORDS for level in stray)
    many = len(numeric) > FEW_LEVELS and (len(numeric) > len(levels) / 2)
    if many or (numeric and share(NUMBER_LIKE) > 0.5 and (measured or gaps_only)):
        commas = COMMAS if any("," in level for level in stray) else ""
        cure = f"{IF_MISSING} Otherwise correct them" if stray else "Convert it with pd.to_numeric"
        raise ValueError(
            f"Column {name!r} is text, but holds numbers, with cells such as {listing(stray or levels, 3)}.{commas} "
            f"{cure}, or {way_out}"
        )
    if len(levels) > max(FEW_LEVELS, rows / 2) or len(levels) == rows > 5:
        raise ValueError(
            f"Column {name!r} looks like an identifier: it has {len(levels)} different values, such as {levels[0]!r}, "
            f"in {rows} rows. If it is one, {way_out}"
        )
    _warn_of_words_among_numbers(levels, stray, name, written)


def _warn_of_words_among_numbers(levels: list[str], stray: list[str], name: str, written: str) -> None:
    """Cells such as "3+" and "4a" belong to a scale, so only those without a digit count as words."""
    stray = [level for level in stray if not re.fullmatch(r"\s*-?\d+,\d+\s*", level)]  # decimal commas
    gaps, numeric = gap_words(stray), len(levels) - len(stray)
    words = [level for level in stray if level not in gaps and not re.search(r"\d", level)]
    if (gaps and numeric > len(words)) or (words and numeric >= max(len(words), 2)):
        warn(
            f"Column {name!r} mixes numbers with {listing(gaps + words, 3)}, so it became a factor of {len(levels)} "
            f"levels. {IF_MISSING} If its values really are levels, write factor({written})."
        )


def gap_words(levels: Sequence[str]) -> list[str]:
    """The levels that say that a value is missing. Beside "+", a dash is a test's result."""
    signed = any(level.strip().startswith("+") for level in levels)
    gaps = []
    for level in levels:
        phrase = " ".join(re.findall(r"[^\W_]+|[+<>]", level.casefold()))
        is_result = signed and not phrase and "-" in level
        if re.search(r"[a-z]{4}", phrase):
            phrase = phrase.strip(" 0123456789")  # a code beside its meaning, as in "99: unknown"
        if GAP_PHRASE.fullmatch(phrase) and not is_result:
            gaps.append(level)
    return gaps


def bare(level: str) -> str:
    """What the spellings of a word have in common."""
    return " ".join(unicodedata.normalize("NFKC", level).casefold().split()).removesuffix(".")


def warn_of_twins(factor: Factor, name: str) -> None:
    """Warn of levels that differ only in case, spaces, a full stop, or how Unicode spells them."""
    spellings: dict[str, list[str]] = {}
    for level in factor.levels:
        if isinstance(level, str):
            spellings.setdefault(bare(level), []).append(level)
    twins = [listing(found) for found in spellings.values() if len(found) > 1]
    if twins:
        warn(
            f"{name} has levels that differ only in case or spaces ({'; '.join(twins[:3])}), and they were kept apart. "
            "To merge them, use .str.strip().str.lower(), or .replace() for any other spelling."
        )
