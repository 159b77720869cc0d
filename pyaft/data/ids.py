"""Matches rows by sample id. A .fam file's ids are text, where a table often has the same ones as integers."""

import numpy as np
import pandas as pd

from pyaft.data.messages import listing, plural, warn


def as_ids(labels: pd.Index | pd.Series) -> pd.Index:
    """As text, in which the number 1001.0 is "1001"."""
    cells = labels.tolist()
    return pd.Index([str(int(cell) if isinstance(cell, float) and cell % 1 == 0 else cell) for cell in cells], object)


def says_nothing(labels: pd.Index) -> bool:
    """Whether these are the 0, 1, 2, ... that pandas gives to rows without labels."""
    return _may_be_row_numbers(labels) and labels.equals(pd.RangeIndex(len(labels)))


def _are_integers(labels: pd.Index) -> bool:
    return labels.inferred_type == "integer"


def _may_be_row_numbers(labels: pd.Index) -> bool:
    """As a sort or a filter leaves them. An index that was set from a column has that column's name."""
    return labels.name is None and _are_integers(labels)


def rows_by_id(labels: pd.Index, wanted: pd.Index, name: str, leader: str) -> np.ndarray | None:
    """Where the samples of `leader`, which are `wanted`, stand among the `labels` of `name`, which may have more.

    None means that the rows go together as they stand.
    """
    if labels.equals(wanted) or says_nothing(labels) or says_nothing(wanted):
        return None
    have, need = _comparable(labels, wanted), _comparable(wanted, labels)
    if have.equals(need):
        return None
    found = need.isin(have)
    doubtful = [index for index in (labels, wanted) if _may_be_row_numbers(index)]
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


def _comparable(labels: pd.Index, other: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex) and other.nlevels == 1:  # such as PLINK's FID and IID
        levels, ids = [as_ids(labels.get_level_values(k)) for k in reversed(range(labels.nlevels))], as_ids(other)
        return max(levels, key=lambda level: ids.isin(level).sum())
    return _as_read(as_ids(labels)) if _are_integers(other) else as_ids(labels)


def _as_read(ids: pd.Index) -> pd.Index:
    """Without the leading zeros that read_csv drops from numbers."""
    return pd.Index([str(int(each)) if each.isdecimal() else each for each in ids], object)


def refuse_hidden_ids(frame: pd.DataFrame, ids: pd.Index, name: str) -> None:
    """A table that is to be taken by position must not have the `ids` in a column, in another order."""
    if frame.empty:
        return
    as_text = as_ids(ids)
    as_numbers = _as_read(as_text)
    starts_with_id = as_ids(frame.iloc[:1].astype(object).iloc[0]).isin(as_numbers)
    for column, dtype, suspect in zip(frame.columns.tolist(), frame.dtypes.tolist(), starts_with_id):
        numeric = dtype.kind in "fiub"
        may_be_measured = numeric and not str(column).lower().endswith("id")
        if may_be_measured and not suspect:
            continue
        cells, known = as_ids(frame[column]), as_numbers if numeric else as_text
        share = cells.isin(known).mean()
        # Days of follow-up may well be distinct, and mostly among the ids 1, 2, 3, ...
        if (share == 1 if may_be_measured else share > 0.5) and cells.is_unique and not cells.equals(known):
            raise ValueError(
                f"{name} has the samples' ids in its column {column!r}, but not in the same order. To match by them, "
                f"pass it as a pandas DataFrame with .set_index({column!r}). If that column holds something else, give "
                "the table its real ids as its index."
            )
