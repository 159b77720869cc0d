"""Makes sure that data which are passed again are the training data, in the same order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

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
from pyaft.models.base import Model

ROUNDING = 1e-9  # of a sum's terms: another order of summing differs by less
NEEDED = "This needs the training data, but"
REORDERED = f"{NEEDED} the rows of X are in another order than the model was fitted on, or some have changed since."


@dataclass(frozen=True)
class Refit:
    """Asks for exact solutions. It holds any training data that were passed again."""

    x: Predictors | None
    y: Response | None
    data: Table | None

    def if_exact(self, exact: bool) -> "Refit | None":
        given = [name for name, value in vars(self).items() if value is not None]
        if given and not exact:
            raise RefusedArgument(f"{', '.join(given)} is the training data, for exact=True only. New rows go in newx.")
        return self if flag(exact, "exact") else None


def without_dropped(given: Predictors, outcome: Outcome, dropped: Ints) -> Predictors:
    """The training table without the rows that were dropped, which may have levels that the fit has not seen."""
    table = widened(given, "data")
    if not len(dropped) or not is_table(table):
        return given
    table = table if is_wide(table) else as_frame(table, "data")
    kept = kept_positions(len(outcome), dropped).to_numpy()
    return table.take(kept) if len(table) == len(kept) + len(dropped) else given


def row_labels(own: pd.Index | None, outcome: Outcome, dropped: Ints, given: Predictors | None = None) -> pd.Index:
    """The training rows' labels: those of the table that was `given` again, the fit's `own`, or their positions."""
    positions, labels = kept_positions(len(outcome), dropped), labels_of(widened(given, "data"))
    if labels is not None:
        return labels if len(labels) == len(outcome) else labels[positions]
    if own is None and outcome.labelled and given is None:
        warn(
            "A saved fit holds no row labels, so these rows are labelled by their positions in the training table. "
            "For its labels, pass the table again."
        )
    return positions if own is None else own


def confirmed(
    given: Predictors | None, own: Matrix | None, schema: Schema, outcome: Outcome, dropped: Ints, center: Floats
) -> Matrix:
    """The `given` X, or else the fit's `own`, on the training rows, if its column means are the training ones."""
    matrix = own if given is None else schema.read(without_dropped(given, outcome, dropped)).matrix
    if matrix is None:
        raise ValueError("A saved fit holds no X. Pass the training data again: as x= or data= to refit, or as newx.")
    matrix = matrix.imputed(center)
    if len(dropped) and matrix.shape[0] == len(outcome) + len(dropped):
        matrix = matrix.take_rows(kept_positions(len(outcome), dropped).to_numpy())
    if matrix.shape[0] == len(outcome):
        means, squares = matrix.sums(outcome.weights, SERIAL)
        if np.all(np.abs(means - center) <= ROUNDING * (np.abs(center) + np.sqrt(squares / outcome.weights.sum()))):
            return matrix
    raise ValueError(f"{NEEDED} X is not what the model was fitted on, or has changed since.")


def confirm_response(
    y: Response | None, table: Predictors | None, schema: Schema, outcome: Outcome, dropped: Ints
) -> None:
    """`y`, and the response that a formula finds in the `table`, if there are any."""
    if y is not None and is_wide(table):
        y = align({"x": table, "y": as_surv(y)})["y"]
    if y is not None and not outcome.is_response(y, dropped):
        raise ValueError("y is not the response that the model was fitted on, in the same order.")
    if schema.coding is None or schema.coding.response is None or not is_table(table):
        return
    try:
        found = schema.response(table)
    except ValueError:  # the table need not have the response's columns
        return
    if not outcome.is_response(found, dropped):
        raise ValueError(f"{NEEDED} the table's times or events are not the model's, or are in another order.")


def confirm_values(given: Mapping[str, Vector | None], outcome: Outcome, dropped: Ints) -> None:
    """The "weights" and the "offset", where they are given, with or without the `dropped` rows."""
    for name, own in (("weights", outcome.weights), ("offset", outcome.offset)):
        if given[name] is not None:
            values = as_floats(given[name], name)
            if len(values) == len(own) + len(dropped):
                values = np.delete(values, dropped)
            if len(values) != len(own) or not np.allclose(values, own, rtol=ROUNDING, atol=0):
                raise ValueError(f"{name} is not what the model was fitted with. The fit keeps its own: leave it out.")


def confirm_predictor(matrix: Matrix, coef: Floats, center: Floats, predictor: Floats, rows: Ints) -> None:
    """Means do not change when rows are reordered, but the centred Xβ of the given `rows` does."""
    column = sparse.csc_matrix(coef[:, None])
    found = matrix.times(column, rows, center)[:, 0]
    size = np.abs(coef) @ np.abs(center) + np.abs(predictor).max()
    if not np.all(np.abs(found - predictor) <= np.sqrt(ROUNDING) * predictor.std() + ROUNDING * size):
        raise ValueError(REORDERED)


def confirm_gradient(matrix: Matrix, model: Model, gradient: Floats) -> None:
    """The `gradient` at β = 0 pairs every column with the outcome, even in an empty model. NaN skips a column."""
    row_gradient = np.zeros(matrix.shape[0])
    row_gradient[model.order] = model.loss()(np.zeros(len(model.order)))[1]
    means, squares = matrix.sums(np.ones(len(row_gradient)), SERIAL)
    size = np.linalg.norm(row_gradient) * np.sqrt(squares + len(row_gradient) * means**2)
    if np.any(np.abs(matrix.cross(row_gradient[None], SERIAL)[0] - gradient) > ROUNDING * size):
        raise ValueError(REORDERED)
