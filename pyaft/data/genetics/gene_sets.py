"""Groups that are given as named sets of columns, which may overlap, and the GMT files that hold such sets."""

from __future__ import annotations

import gzip
import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import listing, plural, warn
from pyaft.data.schema import Schema, is_interaction
from pyaft.data.tables.factors import label

FACTOR = re.compile(r"(?:factor|as\.factor|C|relevel|relevel\(factor)\(([^,()]+)[,)].*")
GZIP_MARK, UTF16_MARKS = b"\x1f\x8b", (b"\xff\xfe", b"\xfe\xff")


@keywords()
def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    """The gene sets of a GMT file, as `groups` takes them: each set's name, with its genes.

    A line has a name, a description and then the genes, with tabs between them. The file may be compressed with gzip,
    and may have a byte-order mark or Windows line ends.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    dict
        Each set's name, with the list of its genes.
    """
    raw = Path(path).read_bytes()
    raw = gzip.decompress(raw) if raw.startswith(GZIP_MARK) else raw
    try:
        text = raw.decode("utf-16" if raw.startswith(UTF16_MARKS) else "utf-8-sig")
    except UnicodeDecodeError:  # as Excel writes it on Windows
        text = raw.decode("cp1252", "replace")
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        fields = [field.strip().strip('"') for field in line.split("\t")]
        if not any(fields):
            continue
        place, name = f"Line {number} of {os.fspath(path)}", fields[0]
        if len(fields) < 2 or not name:
            raise ValueError(f"{place} is not a name, a description and genes, with tabs between them.")
        genes = list(dict.fromkeys(filter(None, fields[2:])))
        if set(sets.setdefault(name, genes)) != set(genes):
            raise ValueError(f"{place} gives the set {name!r} again, with other genes. Rename one of them.")
    if not sets:
        raise ValueError(f"{os.fspath(path)} has no gene sets.")
    return sets


def are_sets(groups: object, schema: Schema) -> bool:
    """Whether `groups` gives each group its columns, rather than each column its label, which may be a tuple."""
    if not isinstance(groups, Mapping | pd.Series) or getattr(groups, "dtype", object) != np.dtype(object):
        return False
    lists = [value for _, value in groups.items() if pd.api.types.is_list_like(value)]
    if not lists or not all(isinstance(value, Hashable) for value in lists):
        return bool(lists)
    return not {str(key) for key, _ in groups.items()} <= {*map(str, schema.names), *map(str, schema.terms)}


def members(sets: Mapping[Any, Any] | pd.Series, schema: Schema) -> dict[Any, Ints]:
    """Each set's columns, which may be none. One warning counts the names that are not in the data."""
    counts = Counter(label(name) for name, _ in sets.items())
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"groups has two sets called {repeated[0]!r}.")
    columns_of, absent, size = _columns_by_name(schema), set(), len(schema.names)
    found: dict[Any, Ints] = {}
    by_position = not any(name.isdecimal() for name in columns_of)
    for name, given in sets.items():
        items = given.tolist() if hasattr(given, "tolist") else given
        columns: list[int] = []
        for item in items if pd.api.types.is_list_like(items) else [items]:
            if by_position and (type(item) is int or isinstance(item, np.integer)):
                if not 0 <= item < size:
                    raise ValueError(
                        f"The set {name!r} in groups has {item}, but the positions of the {size} columns run from 0 to "
                        f"{size - 1}."
                    )
                columns.append(int(item))
            elif (key := str(item) if type(item) in (str, int) else _as_name(item, name)) in columns_of:
                columns += columns_of[key]
            elif key is not None:
                absent.add(key)
        found[name] = np.array(sorted(set(columns)), np.intp)
    _report(found, sorted(absent), schema)
    return found


def _as_name(item: Any, owner: object) -> str | None:
    """None for the padding of a table that has a column for each set."""
    if isinstance(item, bool | np.bool_) or pd.api.types.is_list_like(item):
        raise TypeError(f"The set {owner!r} in groups must list names or positions; it has {item!r}.")
    return None if pd.isna(item) else label(item)


def _columns_by_name(schema: Schema) -> dict[str, list[int]]:
    """A term's name, and that of a variable within factor(), cover all its columns."""
    by_term, names = defaultdict(list), [str(name) for name in schema.names.tolist()]
    for position, term in enumerate(map(str, schema.terms.tolist())):
        if term == names[position] and "`" not in term:
            continue
        inner = None if is_interaction(term) else FACTOR.fullmatch(term)
        for name in {term, term.strip("`"), inner[1].strip("`") if inner else term}:
            by_term[name].append(position)
    return by_term | {name: [position] for position, name in enumerate(names)}


def _report(found: dict[Any, Ints], absent: list[str], schema: Schema) -> None:
    empty = sum(not len(columns) for columns in found.values())
    if empty == len(found):
        example = f"They have {listing(absent, 3)}, and the columns are {listing(schema.names, 3)}." if absent else ""
        raise ValueError(f"None of the sets in groups has a column of the data. {example}".strip())
    if absent:
        ignored = f" {plural(empty, 'empty set')} will be ignored." if empty else ""
        warn(
            f"Dropped {plural(len(absent), 'name')} from groups, for not being in the data: {listing(absent)}.{ignored}"
        )
