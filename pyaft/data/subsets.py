"""A study on some of its rows, or on some of its columns."""

from dataclasses import replace

import numpy as np

from pyaft._utils.arrays import Ints
from pyaft.data.study import Study
from pyaft.matrix.base import DenseMatrix
from pyaft.matrix.joined import some_columns


def on_rows(study: Study, rows: Ints) -> Study:
    """As if only these rows had been given, coded as the whole table was. A dense X is not copied."""
    return replace(
        study,
        matrix=study.matrix.take_rows(rows),
        outcome=study.outcome[rows],
        kept=np.arange(len(rows)),
        size=len(rows),
        index=None if study.index is None else study.index[rows],
        labels={role: labels.take(rows).compact() for role, labels in study.labels.items()},
    )


def on_columns(study: Study, columns: Ints) -> Study:
    """For fitting only: its schema cannot read new data. The columns are copied, unless folds must impute them."""
    if study.matrix.imputes:
        matrix = some_columns(study.matrix, columns)
    else:
        matrix = DenseMatrix(study.matrix.read(np.arange(len(study.outcome)), columns).T)
    return replace(study, matrix=matrix, schema=study.schema.on_columns(columns))
