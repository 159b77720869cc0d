"""The saved form of a result: a versioned tree of builtins and NumPy arrays. docs/saving.md describes it."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.data.factors import Factor
from pyaft.data.formula.encoding import Coding
from pyaft.data.formula.evaluate import Memory
from pyaft.data.schema import Schema
from pyaft.data.study import Outcome
from pyaft.data.surv import Surv
from pyaft.models import ModelSpec
from pyaft.path.solutions import Path
from pyaft.penalties.base import Penalty
from pyaft.penalties.scad import StepwiseScad
from pyaft.solvers.base import Settings
from pyaft.tuning.curve import Curve

VERSION = 2
# MIGRATIONS[k] turns the fields of version k into those of version k + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: lambda fields: fields
}  # new fields have defaults
RECORDS: dict[str, type] = {
    record.__name__: record
    for record in (Coding, Curve, Factor, Memory, ModelSpec, Outcome, Path, Penalty, Schema, Settings, StepwiseScad)
}
UNSAVED = {"saved": False}  # the metadata of a field that lives only in memory


class Saved:
    """A dataclass that pickles through the plain state."""

    def __init_subclass__(cls) -> None:
        RECORDS.setdefault(cls.__name__, cls)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, "fields": _fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > VERSION:
            raise ValueError(
                f"This fit was saved by a newer pyaft (format version {state['version']}; this one reads up to "
                f"{VERSION}). Upgrade pyaft-survival to open it."
            )
        fields = state["fields"]
        for version in range(state["version"], VERSION):
            fields = MIGRATIONS[version](fields)
        self.__init__(**decode(fields))  # type: ignore[misc]


def _fields(record: Any) -> dict[str, Any]:
    saved = (field.name for field in dataclasses.fields(record) if field.metadata != UNSAVED)
    return {name: encode(getattr(record, name)) for name in saved}


def encode(value: Any) -> Any:
    """Anything that is not a builtin or an array becomes a dict with a "__type__"."""
    if dataclasses.is_dataclass(value):
        return {"__type__": type(value).__name__, **_fields(value)}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.size > 16 and (value == value[0]).all():
        return {"__type__": "constant", "value": value[:1].copy(), "size": value.size}
    if isinstance(value, Surv):
        return {
            "__type__": "Surv",
            **{name: encode(getattr(value, name)) for name in ("time", "status", "start", "strata")},
        }
    if isinstance(value, pd.RangeIndex):
        return {"__type__": "range", "start": value.start, "stop": value.stop, "step": value.step}
    if isinstance(value, pd.Index):
        return {"__type__": "index", "labels": value.tolist()}
    if sparse.issparse(value):
        value = value.tocsc()
        return {"__type__": "sparse", "parts": (value.data, value.indices, value.indptr), "shape": value.shape}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    return type(value)(map(encode, value)) if isinstance(value, list | tuple) else value


BUILDERS: dict[str, Callable[..., Any]] = {
    "constant": lambda value, size: np.repeat(value, size),
    "Surv": Surv.unchecked,
    "range": pd.RangeIndex,
    "index": lambda labels: pd.Index(labels, dtype=object),
    "sparse": lambda parts, shape: sparse.csc_matrix(parts, shape),
}


def decode(value: Any) -> Any:
    if isinstance(value, dict):
        fields = {key: decode(item) for key, item in value.items()}
        kind = fields.pop("__type__", None)
        return fields if kind is None else (BUILDERS.get(kind) or RECORDS[kind])(**fields)
    return type(value)(map(decode, value)) if isinstance(value, list | tuple) else value
