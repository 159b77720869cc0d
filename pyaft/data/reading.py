"""An entry point's data arguments, in either form, as a `Study`."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pyaft._utils.aliases import NaAction, Response, RowValues, Table, Vector
from pyaft._utils.arrays import Floats, as_floats, check_length
from pyaft._utils.blas import serial_blas
from pyaft._utils.messages import refuse_rows
from pyaft.data.formula.adapter import as_formula, is_formula
from pyaft.data.leaks import check_logged
from pyaft.data.response.events import read_events
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv, as_surv, coded_like, like_training, refuse_competing, with_ties
from pyaft.data.study import Study, from_formula, from_matrix, incomplete
from pyaft.data.tables.annotated import is_table, is_wide
from pyaft.data.tables.frames import is_mapping
from pyaft.data.tables.labels import align, shared_labels


@dataclass(frozen=True)
class Rows:
    """What a call says of its rows, beside X and the response. Each role is a vector, a column's name or None.

    Only a fit that `takes_clusters` has the role `cluster`, and accepts cluster() in its formula. Only one that
    `takes_competing` risks accepts a `Crisk`; any other names itself as the `model` that does not.
    """

    data: Table | None = None
    weights: RowValues | None = None
    offset: RowValues | None = None
    strata: RowValues | None = None
    foldid: RowValues | None = None
    id: RowValues | None = None
    _: KW_ONLY
    cluster: RowValues | None = None
    takes_clusters: bool = False
    takes_competing: bool = False
    model: str = "This model"
    na_action: NaAction | None = None

    @property
    def roles(self) -> dict[str, RowValues | None]:
        roles = {role: getattr(self, role) for role in ("weights", "offset", "strata", "foldid", "id")}
        return roles | {"cluster": self.cluster} if self.takes_clusters else roles


def read_study(first: Any, second: Any, rows: Rows, matrix_name: str, response_first: bool = False) -> Study:
    """From a formula and its frame, or from a matrix and its response."""
    with serial_blas():  # a fork from another thread would strand a product that is on OpenBLAS's threads
        study = _read(first, second, rows, matrix_name, response_first)
    if not rows.takes_competing:
        refuse_competing(study.outcome.surv, rows.model)
    return study


def response_and_rows(caller: str, first: object, second: Any, rows: Rows) -> tuple[Any, Rows]:
    """For the functions whose second argument is a formula's table, or else a matrix's response."""
    if isinstance(first, Surv):
        raise TypeError(f"The response came first, but the matrix form is {caller}(X, y).")
    rows = replace(rows, takes_clusters=True)
    return (None, replace(rows, data=second)) if is_formula(first) else (second, rows)


def _read(first: Any, second: Any, rows: Rows, matrix_name: str, response_first: bool) -> Study:
    data = rows.data
    if is_formula(first):
        if data is None and (is_table(second) or is_mapping(second)):
            data, second = second, None
        if second is not None:
            raise TypeError("A formula holds the response and the columns. Pass only data= with it.")
        return from_formula(as_formula(first, data), data, rows.roles, rows.na_action)
    if data is not None:
        raise TypeError(f'data= goes with a formula such as "Surv(time, status) ~ .", not with {matrix_name}.')
    if first is None or second is None:
        raise TypeError(f"Pass {matrix_name} and the response, or a formula and data=.")
    response, x = (first, second) if response_first else (second, first)
    return from_matrix(x, as_surv(response, "surv" if response_first else "y"), rows.roles, rows.na_action, matrix_name)


def read_log_times(X: Any, logY: Any, delta: Any, rows: Rows) -> Study:
    """For the AFT models, whose matrix form has log times and events in place of a `Surv`."""
    logged = not is_formula(X) and not isinstance(logY, Surv)
    if logged and rows.data is None:
        study = from_matrix(X, _log_times(X, logY, delta, rows), rows.roles, rows.na_action, "X", logged=True)
        check_logged(study.outcome.surv.time)
    elif delta is not None:
        raise TypeError("delta goes with logY; a formula or a Surv already holds the events.")
    else:
        study = read_study(X, logY, replace(rows, model="An accelerated failure time model"), "X")
    surv = study.outcome.surv
    if surv.start is not None:
        raise ValueError("The AFT models take right-censored times only, not start-stop data. Use glmnet or ahazpen.")
    if not logged:
        advice = "The model takes the logarithm of time, so drop those rows or give them a small positive time."
        refuse_rows(surv.time <= 0, "time is not positive", advice, rows=study.kept)
    return study


def _log_times(X: Any, logY: object, delta: object, rows: Rows) -> Surv:
    if X is None or logY is None or delta is None:
        raise TypeError("The matrix form needs X, logY and delta.")
    logY, delta = align({"logY": logY, "delta": delta}).values()
    times, (status, censored_code) = as_floats(logY, "logY"), read_events(delta, "delta")
    check_length(status, len(times), "delta", "values in logY")
    if len(np.shape(X)) and not is_wide(X):  # whose rows are matched by id
        check_length(times, np.shape(X)[0], "logY", "rows in X")
    refuse_rows(np.isinf(times), "logY is infinite", "Times must be positive, as logY is their logarithm.")
    if rows.na_action != "omit":
        refuse_rows(np.isnan(times), "logY is missing (NaN)", "It is the logarithm of a time, which must be positive.")
        refuse_rows(np.isnan(status), "delta is missing (NaN)")
    return Surv.unchecked(times, status).replace(index=shared_labels([logY, delta]), censored_code=censored_code)


def read_new_response(y: object, newx: object, trained: Outcome) -> Surv:
    """The response of new rows, in the order of `newx` and by the event codes of the training data."""
    surv = like_training(coded_like(as_surv(y), trained.censored_code), trained.surv)
    return with_ties(align({"newx": newx, "y": surv})["y"])


def complete_response(y: Response | None, name: str = "y") -> Surv:
    """`y` as a Surv without gaps, and with its ties restored."""
    y = as_surv(y, name)
    refuse_rows(incomplete(y) | (y.stratum_codes < 0), f"{name} is missing (NaN)", "Drop those rows first.")
    return with_ties(y)


def case_weights(weights: Vector | None, size: int) -> Floats:
    weights = np.ones(size) if weights is None else as_floats(weights, "weights")
    check_length(weights, size, "weights")
    refuse_rows(~(weights >= 0) | np.isinf(weights), "weights is negative or not finite")
    return weights
