"""The left side of a formula: the arguments of Surv() or Crisk(), and its event codes on new data."""

from typing import Any

import pandas as pd

from pyaft._utils.messages import warn
from pyaft.data.formula.arguments import Signature
from pyaft.data.formula.syntax import Node, written
from pyaft.data.formula.values import State, is_logical, is_null
from pyaft.data.response.crisk import NO_ENTRY, Crisk, of_new_rows, status_codes
from pyaft.data.response.events import warn_of_censoring_flag
from pyaft.data.tables.factors import label

SURV = Signature(("time", "time2", "event", "type"), ("time",))
SYNONYMS = {"start": "time", "stop": "time2", "status": "event"}
CRISK = Signature(("time", "status", "failcode", "cencode"), ("time", "status"))
CRISK_SYNONYMS = {"ftime": "time", "fstatus": "status", "event": "status"}


def surv_arguments(node: Node) -> dict[str, Node]:
    """By R's names. A second time without an event is the event."""
    if node[:2] not in (("call", "Surv"), ("call", "Crisk")):
        raise ValueError(f"The left side of the formula must be Surv(time, status) or Crisk(...); got {written(node)}.")
    signature, synonyms = (SURV, SYNONYMS) if node[1] == "Surv" else (CRISK, CRISK_SYNONYMS)
    try:
        matched = signature.match(node[2], [(synonyms.get(key, key), value) for key, value in node[3]])[1]
    except ValueError as error:
        raise ValueError(f"In {written(node)}: {error}") from None
    if "time2" in matched and "event" not in matched:
        matched["event"] = matched.pop("time2")
    return matched


def competing_response(given: dict[str, Any], state: State, training: bool) -> Crisk:
    if any(isinstance(given.get(role), pd.Series) for role in ("failcode", "cencode")):
        raise ValueError(f"In Crisk(), failcode and cencode are single codes, but one is a column. {NO_ENTRY}")
    if "cencode" in given and is_null(given["cencode"]):
        given["cencode"] = None
    if not training:
        return of_new_rows(state["codes"], **given)
    response = Crisk(**given)
    state["codes"] = [label(level) for level in [*status_codes(given["status"]).levels, given.get("cencode", 0)]]
    return response


def learn_event_codes(event: pd.Series) -> State:
    if is_logical(event):  # in a formula, only the column itself has its name
        warn_of_censoring_flag(event.name)
    return {"event": 2 if (_codes(event) == 2).any() else 1}


def coded_as_trained(event: pd.Series, state: State) -> pd.Series:
    """A 1 is an event under 0/1 and censored under R's 1/2, and a few new rows may not show which they use."""
    codes = _codes(event)
    found = set(codes.dropna())
    if is_logical(event) or not (found <= {0, 1} or found <= {1, 2}) or codes.isna().sum() > event.isna().sum():
        return event  # Surv reads or refuses these whatever the training codes were
    if state["event"] == 2 and 0 not in found:
        return codes - 1
    if state["event"] == 2 or 2 in found:
        trained, read = ("1/2", "0/1") if state["event"] == 2 else ("0/1", "1/2")
        warn(
            f"The events in {event.name!r} were coded {trained} in training, but are {read} here, so {read[-1]} was "
            "read as the event. Code the new data as the training data were."
        )
    return event


def _codes(event: pd.Series) -> pd.Series:
    return pd.to_numeric(event.astype(object), errors="coerce").astype(float)
