"""Matches rows by sample id. A .fam file's ids are text, where a table often has the same ones as integers."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyaft._utils.messages import listing, plural, warn
from pyaft._utils.text import decoded

# A column holds the ids if it has more than this share of them. Days of follow-up may well be half of 1, 2, 3, ...
ID_SHARE, MEASUREMENT_SHARE = 0.5, 0.9
ID_NAME = re.compile(r"(?<![a-zA-Z])[iI]?[iI][dD]$|[a-z]I[dD]$")  # IID, patient_id and patientID, but not lipid or FID
PROBED_ROWS = 3  # a numeric column is read whole only if one of its first cells is an id


def as_ids(labels: pd.Index | pd.Series) -> pd.Index:
    """As text, in which the number 1001.0 is "1001"."""
    cells = map(decoded, labels.tolist())
    return pd.Index([str(int(cell) if isinstance(cell, float) and cell % 1 == 0 else cell) for cell in cells], object)


def says_nothing(labels: pd.Index) -> bool:
    """Whether these are the 0, 1, 2, ... that pandas gives to rows without labels."""
    return may_be_row_numbers(labels) and labels.equals(pd.RangeIndex(len(labels)))


def as_meant(indexes: Sequence[pd.Index]) -> list[pd.Index]:
    """With the "0", "1", "2", ... that AnnData gives to unnamed rows as the row numbers that they are.

    They stay beside other unnamed text that has some of them, as the rows of its own obs do in any order.
    """
    text = [labels for labels in indexes if _is_unnamed_text(labels)]
    default = {
        id(labels) for labels in text if labels[0] == "0" and labels.tolist() == list(map(str, range(len(labels))))
    }
    others = [labels for labels in text if id(labels) not in default]
    return [
        pd.RangeIndex(len(labels))
        if id(labels) in default and not any(labels.isin(other).any() for other in others)
        else labels
        for labels in indexes
    ]


def is_text(labels: pd.Index) -> bool:
    return (labels.categories if isinstance(labels, pd.CategoricalIndex) else labels).inferred_type == "string"


def _is_unnamed_text(labels: pd.Index) -> bool:
    return labels.name is None and len(labels) > 0 and is_text(labels)


def may_be_row_numbers(labels: pd.Index) -> bool:
    """As a sort or a filter leaves them. An index that was set from a column has that column's name."""
    return labels.name is None and labels.inferred_type == "integer"


def rows_by_id(labels: pd.Index, wanted: pd.Index, name: str, leader: str) -> np.ndarray | None:
    """Where the samples of `leader`, which are `wanted`, stand among the `labels` of `name`, which may have more.

    None means that the rows go together as they stand.
    """
    if labels.equals(wanted) or says_nothing(labels) or says_nothing(wanted):
        return None
    have, need = ids_beside(labels, wanted), ids_beside(wanted, labels)
    if have.equals(need):
        return None
    found = need.isin(have)
    doubtful = [index for index in (labels, wanted) if may_be_row_numbers(index)]
    if doubtful and not found.all() and len(labels) == len(wanted):
        if found.any():
            warn(
                f"{leader} and {name} share only some of their row labels, and were paired by position, as one has "
                "integers that may be row numbers. If those are ids, name the index, as with .rename_axis('id')."
            )
        return None
    if not found.all():
        raise ValueError(
            f"{name} lacks {plural(int((~found).sum()), 'sample')} of {leader}: {listing(wanted[~found])}. Its ids are "
            f"{listing(labels, 3)}. Keep the samples that both have, with .loc[ids] on {leader}."
            + (" If only the FIDs are spelled otherwise, index the table by IID alone." if are_pairs(labels) else "")
        )
    repeated = have[have.duplicated() & have.isin(need)]
    if len(repeated):
        raise ValueError(f"{name} has several rows with the id {listing(repeated.unique())}, so it cannot be matched.")
    if is_text(labels) != is_text(wanted):  # some rows of an AnnData keep their row numbers, as text
        doubtful += [pd.to_numeric(index, errors="coerce") for index in (labels, wanted) if _is_unnamed_text(index)]
    if any(index.max() <= max(len(labels), len(wanted)) for index in doubtful):
        warn(
            f"{leader} and {name} were matched by id, though one has integers that may be row numbers. If they are, "
            "drop them with .reset_index(drop=True). If they are ids, name the index, as with .rename_axis('id')."
        )
    first = np.flatnonzero(~have.duplicated())
    return first[have[first].get_indexer(need)]


def _field(name: object) -> str:
    """PLINK 2 starts a header with #."""
    return str(name).removeprefix("#").lower()


def _level(labels: pd.Index, field: str) -> pd.Index:
    return labels.get_level_values(list(map(_field, labels.names)).index(field))


def are_pairs(labels: pd.Index | None) -> bool:
    """Whether the levels are named as PLINK's FID and IID."""
    return labels is not None and {"fid", "iid"} <= set(map(_field, labels.names))


def _has_families(pairs: pd.Index) -> bool:
    """For samples without a family, PLINK writes the FID 0, or the IID again."""
    families = _as_read(_level(pairs, "fid"))
    return not (families == "0").all() and not families.equals(_as_read(_level(pairs, "iid")))


def level_beside(labels: pd.MultiIndex, other: pd.Index) -> pd.Index:
    """The level that has the name of `other`, or else the one with the most of its ids. FID_IID counts as a level."""
    levels = [labels.get_level_values(k) for k in range(labels.nlevels)]
    first, last = (_level(labels, "fid"), _level(labels, "iid")) if are_pairs(labels) else (levels[0], levels[-1])
    named = [level for level in levels if other.name is not None and _field(level.name) == _field(other.name)]
    named = named or ([last] if are_pairs(labels) else levels)
    readings, ids = [*named, as_ids(first) + "_" + as_ids(last)], _as_read(other).unique()
    texts = list(map(_as_read, readings))
    counts = [ids.isin(text).sum() for text in texts]
    best = int(np.argmax(counts))
    if any(count == len(ids) > 0 and not text.equals(texts[best]) for count, text in zip(counts, texts)):
        raise ValueError(
            f"Several levels of a MultiIndex hold the ids {listing(other, 3)}. Keep the right one, with .droplevel()."
        )
    return readings[best]


def ids_beside(labels: pd.Index, other: pd.Index) -> pd.Index:
    """`labels` as text that compares with the same of `other`."""
    if are_pairs(labels) and are_pairs(other):
        fields = ["fid", "iid"] if _has_families(labels) and _has_families(other) else ["iid"]
        parts = [ids_beside(_level(labels, field), _level(other, field)) for field in fields]
        return parts[0] if len(parts) == 1 else parts[0] + " " + parts[1]
    if isinstance(labels, pd.MultiIndex) and other.nlevels == 1:
        return _as_read(level_beside(labels, other))
    return as_ids(labels) if is_text(labels) and is_text(other) else _as_read(labels)


def _as_read(labels: pd.Index) -> pd.Index:
    """As text, without the leading zeros that read_csv drops from numbers."""
    return pd.Index([str(int(each)) if each.isdecimal() else each for each in as_ids(labels)], object)


def refuse_hidden_ids(frame: pd.DataFrame, ids: pd.Index, pairs: pd.Index | None, name: str) -> None:
    """A table that is to be taken by position must not have the `ids`, or the FID and IID `pairs`, in another order."""
    if frame.empty:
        return
    known, names = _as_read(ids), frame.columns.tolist()
    family = [key for key in names if _field(key) in ("fid", "iid")]
    if len(family) == 2 and pairs is not None:
        own = pd.MultiIndex.from_frame(frame[family])
        if ids_beside(own, pairs).equals(ids_beside(pairs, own)):
            return
        if _as_read(_level(own, "iid")).isin(_as_read(_level(pairs, "iid"))).mean() > ID_SHARE:
            raise _hidden(name, family)
    keys = [key for key, dtype in zip(names, frame.dtypes) if dtype.kind not in "fiub" or ID_NAME.search(key)]
    found: list[tuple[str | list[str], pd.Index, float]]
    found = [(key, _as_read(frame[key]), ID_SHARE) for key in keys if _field(key) != "fid"]
    if len(family) == 2 and pairs is None:
        found.insert(0, (family, ids_beside(pd.MultiIndex.from_frame(frame[family]), ids), ID_SHARE))
    if not any(cells.equals(known) for _, cells, _ in found):  # or else a rank could pass for the ids 1, 2, 3, ...
        found += [(key, _as_read(frame[key]), MEASUREMENT_SHARE) for key in _suspects(frame, known)]
    for key, cells, share in found:
        are_ids = cells.isin(known)
        in_order = len(cells) == len(known) and cells[are_ids].equals(known[are_ids])
        if cells[are_ids].nunique() > share * len(cells) and not in_order:
            raise _hidden(name, key)


def _hidden(name: str, key: str | list[str]) -> ValueError:
    return ValueError(
        f"{name} has the samples' ids in {key!r}, but not in the same order. To match by them, pass it as a "
        f"pandas DataFrame with .set_index({key!r}). If those are not the ids, give it the ids as its index."
    )


def _suspects(frame: pd.DataFrame, known: pd.Index) -> list[str]:
    """The numeric columns that may hold the ids. Row numbers from 0, beside the ids 1, 2, 3, ..., do not."""
    numeric = frame.select_dtypes("number")
    first_rows = numeric.iloc[:PROBED_ROWS].to_numpy(object)
    probed = numeric.columns[np.any([_as_read(row).isin(known) for row in first_rows], axis=0)]
    row_numbers = list(pd.to_numeric(known, errors="coerce") - 1)
    return [key for key in probed if 2 * frame[key].nunique() > len(frame) and frame[key].tolist() != row_numbers]
