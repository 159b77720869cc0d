"""What a fitted model knows of its training rows. Data that are passed again must be those, in the same order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Predictors, Response, Table, Vector
from pyaft._utils.arrays import Floats, Ints, as_floats, flag
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import warn
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import as_surv
from pyaft.data.schema import Schema
from pyaft.data.tables.annotated import is_table, is_wide, widened
from pyaft.data.tables.frames import as_frame
from pyaft.data.tables.labels import align, kept_positions, labels_of
from pyaft.matrix.base import SERIAL, Matrix

ROUNDING = 1e-9  # of a sum's terms: another order of summing differs by less
NEEDED = "This needs the training data, but"


class GivenAgain(NamedTuple):
    """The training X, or a formula's table, and the response, as far as the user passed them again."""

    x: Predictors | None
    y: Response | None


def for_exact(exact: bool, x: Predictors | None, y: Response | None, data: Table | None) -> GivenAgain | None:
    """None unless exact solutions are asked for."""
    given = [name for name, value in {"x": x, "y": y, "data": data}.items() if value is not None]
    if given and not exact:
        raise RefusedArgument(f"{', '.join(given)} is the training data, for exact=True only. New rows go in newx.")
    return GivenAgain(data if x is None else x, y) if flag(exact, "exact") else None


@dataclass(eq=False, kw_only=True)
class TrainingData:
    """`center` has the columns' means. A saved fit has no `matrix`, and no `index` of the rows' labels."""

    schema: Schema
    outcome: Outcome
    dropped_rows: Ints
    center: Floats
    matrix: Matrix | None = None
    index: pd.Index | None = None

    @property
    def kept_rows(self) -> pd.Index:
        """Their positions among the rows that the user gave."""
        return kept_positions(len(self.outcome), self.dropped_rows)

    def without_dropped(self, given: Predictors) -> Predictors:
        """The training table without the rows that were dropped, which may have levels that the fit has not seen."""
        table = widened(given, "data")
        if not len(self.dropped_rows) or not is_table(table):
            return given
        table, kept = table if is_wide(table) else as_frame(table, "data"), self.kept_rows.to_numpy()
        return table.take(kept) if len(table) == len(kept) + len(self.dropped_rows) else given

    def row_labels(self, given: Predictors | None = None) -> pd.Index:
        """Those of the table that was `given` again, or the fit's own, or else the rows' positions."""
        labels = labels_of(widened(given, "data"))
        if labels is not None:
            return labels if len(labels) == len(self.outcome) else labels[self.kept_rows]
        if self.index is None and self.outcome.labelled and given is None:
            warn(
                "A saved fit holds no row labels, so these rows are labelled by their positions in the training table. "
                "Their labels are that table's .index[positions]."
            )
        return self.kept_rows if self.index is None else self.index

    def matrix_with_same_means(self, given: Predictors | None) -> Matrix:
        """The `given` X, or else the fit's own, on the training rows, if its column means are the training ones."""
        matrix = self.matrix if given is None else self.schema.read(self.without_dropped(given)).matrix
        if matrix is None:
            raise ValueError(
                "A saved fit holds no X. Pass the training data again, as data=, x= or newx, whichever this call takes."
            )
        matrix, weights = matrix.imputed(self.center), self.outcome.weights
        if len(self.dropped_rows) and matrix.shape[0] == len(weights) + len(self.dropped_rows):
            matrix = matrix.take_rows(self.kept_rows.to_numpy())
        if matrix.shape[0] == len(weights):
            means, squares = matrix.sums(weights, SERIAL)
            sizes = np.abs(self.center) + np.sqrt(squares / weights.sum())
            if np.all(np.abs(means - self.center) <= ROUNDING * sizes):
                return matrix
        raise ValueError(f"{NEEDED} X is not what the model was fitted on, or has changed since.")

    def confirm_response(self, table: Predictors | None, y: Response | None) -> None:
        """`y`, and the response that a formula finds in the `table`, if there are any."""
        if y is not None and is_wide(table):
            y = align({"x": table, "y": as_surv(y)})["y"]
        if y is not None and not self.outcome.is_response(y, self.dropped_rows):
            raise ValueError("y is not the response that the model was fitted on, in the same order.")
        if self.schema.coding is None or self.schema.coding.response is None or not is_table(table):
            return
        try:
            found = self.schema.response(table)
        except ValueError:  # the table need not have the response's columns
            return
        if not self.outcome.is_response(found, self.dropped_rows):
            raise ValueError(f"{NEEDED} the table's times or events are not the model's, or are in another order.")

    def confirm_values(self, given: Mapping[str, Vector | None]) -> None:
        """The "weights" and the "offset", where they are given, with or without the dropped rows."""
        for name, own in (("weights", self.outcome.weights), ("offset", self.outcome.offset)):
            if given[name] is not None:
                values = as_floats(given[name], name)
                if len(values) == len(own) + len(self.dropped_rows):
                    values = np.delete(values, self.dropped_rows)
                if len(values) != len(own) or not np.allclose(values, own, rtol=ROUNDING, atol=0):
                    raise ValueError(
                        f"{name} is not what the model was fitted with. The fit keeps its own: leave it out."
                    )
