"""The models of a univariate screen: each term alone, and an interaction beside its main effects."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints
from pyaft.data.formula.syntax import Node, title, written
from pyaft.data.schema import Schema


class TermModel(NamedTuple):
    """The `columns` of one model. The term's `own` come last, so that they are the ones left out if collinear."""

    columns: Ints
    own: Ints


def term_models(schema: Schema) -> Iterator[TermModel]:
    """Those of more than one column. Any other term is a single column, which is quicker to fit with its like."""
    made = _made_terms(schema)
    if not made:
        return
    columns_of = pd.Series(np.arange(len(schema.terms))).groupby(schema.terms.to_numpy(), sort=False).indices
    by_variables = {frozenset(term): name for name, term in made.items()}
    for name, term in made.items():
        parts = [part for size in range(1, len(term)) for part in combinations(term, size)]
        margins = [by_variables.get(frozenset(part), _name(part)) for part in parts]
        columns = np.concatenate([columns_of[each] for each in (*margins, name) if each in columns_of])
        if len(columns) > 1:
            yield TermModel(columns, columns_of[name])


def absent_margins(schema: Schema) -> dict[str, str]:
    """The main effects that some interaction lacks, by name and as written. A factor's own columns span its margin."""
    if schema.coding is None:
        return {}
    terms = list(_made_terms(schema).values())
    present = {frozenset(term) for term in terms}
    present |= {frozenset([("name", term)]) for term in schema.coding.terms if isinstance(term, str)}
    absent = {}
    for term in terms:  # which grows
        for node in term:
            margin = tuple(other for other in term if other != node)
            if margin and title(node) not in schema.coding.levels and frozenset(margin) not in present:
                present.add(frozenset(margin))
                terms.append(margin)
                absent[_name(margin)] = ":".join(map(written, margin))
    return absent


def _made_terms(schema: Schema) -> dict[str, tuple[Node, ...]]:
    terms = [] if schema.coding is None else schema.coding.terms
    return {_name(term): _variables(term) for term in terms if not isinstance(term, str)}


def _variables(term: tuple[Node, ...]) -> tuple[Node, ...]:
    """A term of formulaic is one node, which lists its factors."""
    return tuple(("name", text) for text in term[0][4]) if term[0][0] == "python" else term


def _name(term: tuple[Node, ...]) -> str:
    return ":".join(map(title, term))
