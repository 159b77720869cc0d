"""Matches rows by sample id. A .fam file's ids are text, where a table often has the same ones as integers."""

import re

import numpy as np
import pandas as pd

from pyaft.data.messages import listing, plural, warn

# A column holds the ids if it has more than this share of them. Days of follow-up may well be half of 1, 2, 3, ...
ID_SHARE, MEASUREMENT_SHARE = 0.5, 0.9
ID_NAME = re.compile(r"(?<![a-zA-Z])[iI]?[iI][dD]$|[a-z]I[dD]$")  # IID, patient_id and patientID, but not lipid or FID
PROBED_ROWS = 3  # a numeric column is read whole only if one of its first cells is an id


def as_ids(labels: pd.Index | pd.Series) -> pd.Index:
    """As text, in which the number 1001.0 is "1001"."""
    cells = labels.tolist()
    return pd.Index([str(int(cell) if isinstance(cell, float) and cell % 1 == 0 else cell) for cell in cells], object)


def says_nothing(labels: pd.Index) -> bool:
    """Whether these are the 0, 1, 2, ... that pandas gives to rows without labels."""
    return may_be_row_numbers(labels) and labels.equals(pd.RangeIndex(len(labels)))


def is_text(labels: pd.Index) -> bool:
    return (labels.categories if isinstance(labels, pd.CategoricalIndex) else labels).inferred_type == "string"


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
        )
    repeated = have[have.duplicated() & have.isin(need)]
    if len(repeated):
        raise ValueError(f"{name} has several rows with the id {listing(repeated.unique())}, so it cannot be matched.")
    if any(index.max() <= max(len(labels), len(wanted)) for index in doubtful):
        warn(
            f"{leader} and {name} were matched by id, though one has integers that may be row numbers. If they are, "
            "drop them with .reset_index(drop=True). If they are ids, name the index, as with .rename_axis('id')."
        )
    first = np.flatnonzero(~have.duplicated())
    return first[have[first].get_indexer(need)]


def ids_beside(labels: pd.Index, other: pd.Index) -> pd.Index:
    """`labels` as text that compares with the same of `other`. A MultiIndex gives the level that matches best."""
    if isinstance(labels, pd.MultiIndex) and other.nlevels == 1:
        ids = _as_read(other)
        return max(map(_as_read, _readings(labels)), key=lambda reading: ids.isin(reading).sum())
    return as_ids(labels) if is_text(labels) and is_text(other) else _as_read(labels)


def _as_read(labels: pd.Index) -> pd.Index:
    """As text, without the leading zeros that read_csv drops from numbers."""
    return pd.Index([str(int(each)) if each.isdecimal() else each for each in as_ids(labels)], object)


def _readings(labels: pd.MultiIndex) -> list[pd.Index]:
    """Its levels, the likeliest id first, and then PLINK's FID_IID."""
    levels = [labels.get_level_values(k) for k in reversed(range(labels.nlevels))]
    levels.sort(key=lambda level: str(level.name).lower() != "iid")
    return [*levels, as_ids(levels[-1]) + "_" + as_ids(levels[0])]


def refuse_hidden_ids(frame: pd.DataFrame, ids: pd.Index, name: str) -> None:
    """A table that is to be taken by position must not have the `ids` in a column, in another order."""
    if frame.empty:
        return
    known, names = _as_read(ids), frame.columns.tolist()
    keys = [key for key, dtype in zip(names, frame.dtypes) if dtype.kind not in "fiub" or ID_NAME.search(key)]
    found: list[tuple[str | list[str], pd.Index, float]]
    found = [(key, _as_read(frame[key]), ID_SHARE) for key in keys if key.lower() != "fid"]
    if len(family := [key for key in names if key.lower() in ("fid", "iid")]) == 2:
        found.insert(0, (family, ids_beside(pd.MultiIndex.from_frame(frame[family]), ids), ID_SHARE))
    if not any(cells.equals(known) for _, cells, _ in found):  # or else a rank could pass for the ids 1, 2, 3, ...
        found += [(key, _as_read(frame[key]), MEASUREMENT_SHARE) for key in _suspects(frame, known)]
    for key, cells, share in found:
        are_ids = cells.isin(known)
        in_order = len(cells) == len(known) and cells[are_ids].equals(known[are_ids])
        if cells[are_ids].nunique() > share * len(cells) and not in_order:
            raise ValueError(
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
