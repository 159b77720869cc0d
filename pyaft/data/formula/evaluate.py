"""Evaluates a parsed expression on a table."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.factors import Factor, as_factor, label
from pyaft.data.formula.bases import BASES
from pyaft.data.formula.functions import FUNCTIONS, STATEFUL, binary, logical, numbers
from pyaft.data.formula.syntax import Node, title, written
from pyaft.data.frames import positions
from pyaft.data.messages import suggestion, users_frame
from pyaft.data.surv import Surv

SURV_NAMES = {"start": "time", "stop": "time2", "status": "event"}


@dataclass
class Memory:
    """What expressions learned in training: each call's state, and the caller's constants that they used."""

    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)


class Scope:
    """A table in which expressions find their names."""

    def __init__(self, frame: pd.DataFrame, memory: Memory, training: bool) -> None:
        self.frame, self.memory, self.training = frame, memory, training

    def column(self, name: str) -> pd.Series:
        place = positions(self.frame, [name], "The data" if self.training else "The new data")[0]
        return self.frame.iloc[:, place].reset_index(drop=True)

    def vector(self, node: Node) -> Any:
        """The node's value, which must have one entry, or one row, for each row of the table."""
        if node[0] == "name":
            return self.column(node[1])
        with np.errstate(all="ignore"):
            value = self.value(node)
        if isinstance(value, pd.Series):
            return value.rename(title(node))
        if np.ndim(value) != 2:
            raise ValueError(f"{written(node)} uses no column of the data.")
        return value

    def value(self, node: Node) -> Any:
        match node:
            case ("name", name):
                return self._named(name)
            case ("value", constant):
                return constant
            case ("unary", "(" | "+", inner):
                return self.value(inner)
            case ("unary", "-", inner):
                return -numbers(self.value(inner))
            case ("unary", "!", inner):
                return logical(self.value(inner)) ^ True
            case ("binary", symbol, left, right):
                return binary(symbol, self.value(left), self.value(right))
            case ("sum", parts):
                return reduce(
                    lambda total, part: binary(part[0], total, self.value(part[1])), parts[1:], self.value(parts[0][1])
                )
        return self._call(node)

    def _named(self, name: str) -> Any:
        """A column; failing that, as in R, a constant of the caller's."""
        if self.training and name not in self.frame.columns:
            caller = users_frame()[0]
            found = {"pi": np.pi, "T": True, "F": False, **caller.f_globals, **caller.f_locals}.get(name)
            found = found.tolist() if isinstance(found, np.generic | np.ndarray) else found
            if isinstance(found, list | tuple) and len(found) != len(self.frame):
                if all(isinstance(cell, str | int | float) for cell in found):
                    self.memory.constants[name] = list(found)
            elif isinstance(found, str | int | float):
                self.memory.constants[name] = found
        return self.memory.constants[name] if name in self.memory.constants else self.column(name)

    def _call(self, node: Node) -> Any:
        name = node[1].removeprefix("np.").removeprefix("numpy.")
        if name not in FUNCTIONS | STATEFUL | BASES:
            hint = suggestion(name, [*FUNCTIONS, *STATEFUL, *BASES, "strata", "offset"])
            raise ValueError(
                f"Formulas have no function {node[1]}() here; add its result to the data as a column.{hint}"
            )
        arguments = [self.value(argument) for argument in node[2]]
        keywords = {key.replace(".", "_"): self.value(value) for key, value in node[3]}
        try:
            if name in FUNCTIONS:
                return FUNCTIONS[name](*arguments, **keywords)
            state = self.memory.states.setdefault(written(node), {})
            if not arguments or not isinstance(arguments[0], pd.Series):
                raise ValueError("its first argument must be a column")
            if name in STATEFUL:
                return STATEFUL[name](state, *arguments, **keywords)
            x = numbers(arguments[0]).to_numpy()
            known = np.isfinite(x)
            values = BASES[name](state, x[known], *arguments[1:], **keywords)
        except (TypeError, ValueError) as error:
            raise ValueError(f"In {written(node)}: {error}") from None
        out = np.empty((len(x), *values.shape[1:]))
        out.T[...] = x
        out[known] = values
        return pd.Series(out) if out.ndim == 1 else out

    def response(self, node: Node) -> Surv:
        if node[:2] != ("call", "Surv") or not 1 <= len(node[2]) + len(node[3]) <= 4:
            raise ValueError(f"The left side of the formula must be Surv(time, status); got {written(node)}.")
        keywords = {}
        for key, value in node[3]:
            key = SURV_NAMES.get(key, key)
            if key not in ("time", "time2", "event", "type"):
                raise ValueError(
                    f"Surv() has no argument {key!r}.{suggestion(key, ['time', 'time2', 'event', 'type'])}"
                )
            keywords[key] = self.value(value) if key == "type" else self.vector(value)
        unnamed = [key for key in ("time", "time2", "event", "type") if key not in keywords]
        for key, value in zip(unnamed, node[2]):
            keywords[key] = self.value(value) if key == "type" else self.vector(value)
        return Surv(**keywords)

    def strata(self, nodes: list[Node]) -> Factor | None:
        """One level for each combination of the variables in all the strata() terms."""
        variables = [argument for node in nodes for argument in _unnamed(node)]
        factors = [as_factor(self.vector(variable)) for variable in variables]
        if len(factors) < 2:
            return factors[0] if factors else None
        table = np.column_stack([factor.codes for factor in factors])
        whole, codes = (table >= 0).all(axis=1), np.full(len(table), -1)
        combinations, found = np.unique(table[whole], axis=0, return_inverse=True)
        codes[whole] = found.ravel()
        levels = [
            ", ".join(f"{title(v)}={label(factor.levels[k])}" for v, factor, k in zip(variables, factors, combination))
            for combination in combinations
        ]
        return Factor(codes, levels)

    def offset(self, nodes: list[Node]) -> np.ndarray:
        if any(len(_unnamed(node)) > 1 for node in nodes):
            raise ValueError("offset() takes one expression.")
        return sum((numbers(self.vector(node[2][0])).to_numpy() for node in nodes), np.zeros(len(self.frame)))


def _unnamed(node: Node) -> tuple[Node, ...]:
    if node[3] or not node[2]:
        raise ValueError(f"{written(node)}: {node[1]}() takes columns, and no named arguments.")
    return node[2]
