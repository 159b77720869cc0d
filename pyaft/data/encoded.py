"""A frame's design matrix, which is sparse if most of its columns are."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.data.arrays import Ints, Mask
from pyaft.data.formula.encoding import Coding, Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.frames import sparse_block, sparse_columns
from pyaft.data.matrix import DenseMatrix, Matrix, SparseMatrix


class Encoded:
    """`Variables`, except that sparse columns are set aside, and join the others in the finished matrix."""

    def __init__(self, coding: Coding, scope: Scope) -> None:
        self.terms, self.aside = coding.terms, _sparse_terms(coding, scope.frame)
        if self.aside:
            self.block = sparse_block(scope.frame, self.aside)
            aside = set(self.aside)
            coding = replace(coding, terms=[term for term in coding.terms if term not in aside])
        self.variables = Variables(coding, scope)

    def gaps(self) -> dict[str, Mask]:
        found = self.variables.gaps()
        if self.aside:
            entries = np.flatnonzero(np.isnan(self.block.data))
            for column in np.unique(np.searchsorted(self.block.indptr, entries, side="right") - 1):
                found[self.aside[column]] = np.isnan(self.block[:, [column]].toarray()[:, 0])
        return found

    def matrix(self, rows: Ints | None = None) -> tuple[Matrix, list[str], list[str]]:
        """The design matrix on the given rows, its column names, and each column's term."""
        values, names, owners = self.variables.matrix(rows)
        if not self.aside:
            return DenseMatrix(values), names, owners
        block = self.block if rows is None or len(rows) == self.block.shape[0] else self.block[rows]
        if not names:
            return SparseMatrix(block), self.aside, self.aside
        places = {name: len(names) + k for k, name in enumerate(self.aside)}
        dense_terms = (list(run) for _, run in groupby(range(len(names)), owners.__getitem__))
        order = [k for term in self.terms for k in ([places[term]] if term in places else next(dense_terms))]
        whole = sparse.hstack([sparse.csc_matrix(values.astype(float)), block], format="csc")
        names, owners = names + self.aside, owners + self.aside
        return SparseMatrix(whole[:, order]), [names[k] for k in order], [owners[k] for k in order]


def _sparse_terms(coding: Coding, frame: pd.DataFrame) -> list[str]:
    """A column that is in an interaction stays with the others, as it decides which contrasts they get."""
    held_sparse = sparse_columns(frame)
    if not held_sparse:
        return []
    interacting = {node for term in coding.terms if not isinstance(term, str) for node in term}
    found = [term for term in coding.terms if term in held_sparse and ("name", term) not in interacting]
    return found if 2 * len(found) >= len(coding.terms) else []
