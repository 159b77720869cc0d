"""Evaluates a parsed expression on a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats
from pyaft._utils.messages import users_frame
from pyaft._utils.resources import TooLargeError
from pyaft.data.formula.adapter import CONTRASTS, Evaluator
from pyaft.data.formula.arguments import signature_of
from pyaft.data.formula.bases import BASES, on_finite_rows
from pyaft.data.formula.comparisons import COMPARISONS, compare, within
from pyaft.data.formula.functions import FUNCTIONS, binary
from pyaft.data.formula.levels import FACTORS, first_cut
from pyaft.data.formula.limits import no_such_function
from pyaft.data.formula.response import coded_as_trained, competing_response, learn_event_codes, surv_arguments
from pyaft.data.formula.statistics import STATISTICS
from pyaft.data.formula.syntax import Node, names_in, title, written
from pyaft.data.formula.values import Constant, State, Value, logical, numbers, plain
from pyaft.data.formula.words import Words
from pyaft.data.response.surv import Surv
from pyaft.data.tables.factors import Factor, as_factor, label
from pyaft.data.tables.frames import positions

CALLABLE: dict[str, Callable[..., Value]] = FUNCTIONS | FACTORS | STATISTICS | BASES
R_CONSTANTS = {"pi": np.pi, "T": True, "F": False, "NULL": [], "None": []}
R_CONSTANTS |= dict.fromkeys(["NaN", "NA_real_", "NA_integer_"], np.nan)
R_CONSTANTS |= {name: name for name in (*CONTRASTS, "contr.treatment")}


@dataclass
class Memory:
    """What expressions learned in training: each one's state, and the caller's constants that they used.

    A fit saved by an earlier release lacks some states. Those expressions then read new data by themselves.
    """

    states: dict[str, State] = field(default_factory=dict)
    constants: dict[str, Constant | list[Constant]] = field(default_factory=dict)


class Scope:
    """A table in which expressions find their names."""

    def __init__(self, frame: pd.DataFrame, memory: Memory, training: bool) -> None:
        self.frame, self.memory, self.training = frame, memory, training
        self._words, self._python = Words(), Evaluator(frame, training)

    def column(self, name: str) -> pd.Series:
        if name not in self.frame.columns:
            positions(self.frame, [name], "The data" if self.training else "The new data")
        return self.frame[name].reset_index(drop=True)

    def vector(self, node: Node) -> pd.Series | Floats:
        """The node's value, which must have one entry, or one row, for each row of the table."""
        if node[0] == "name":
            return self.column(node[1])
        self._words = Words()
        with np.errstate(all="ignore"):
            value = self.value(node)
        self._words.judge(written(node), self.memory.states, self.training)
        if isinstance(value, float) and any(name not in self.memory.constants for name in names_in(node)):
            value = pd.Series(np.full(len(self.frame), value))  # a summary of a column
        if isinstance(value, pd.Series):
            return value.rename(title(node))
        if np.ndim(value) != 2:
            raise ValueError(f"{written(node)} uses no column of the data.")
        return value

    def _series(self, node: Node) -> pd.Series:
        value = self.vector(node)
        if isinstance(value, np.ndarray):
            raise ValueError(f"{written(node)} makes several columns, where one is needed.")
        return value

    def value(self, node: Node) -> Value:
        match node:
            case ("name", name):
                return plain(self._named(name))
            case ("value", constant):
                return constant
            case ("python", _, names, *_):
                positions(self.frame, names, "The data" if self.training else "The new data")
                with _naming(node):
                    return self._python.value(node, self._state(node))
            case ("unary", "(" | "+", inner):
                return self.value(inner)
            case ("unary", symbol, inner):
                operand = self.value(inner)
                with _naming(node):
                    result = -numbers(operand) if symbol == "-" else logical(operand) ^ True
            case ("binary", symbol, left, right):
                result = self._binary(node, symbol, self.value(left), self.value(right))
            case ("sum" | "chain", ((_, first), *rest)):
                result = self.value(first)
                for symbol, operand in rest:
                    result = plain(self._binary(node, symbol, result, self.value(operand)))
            case _:
                result = self._call(node)
        if isinstance(result, pd.Series) and result.name is None:
            return result.rename(written(node))
        return plain(result)

    def _binary(self, node: Node, symbol: str, left: Value, right: Value) -> Value:
        with _naming(node):
            if symbol in COMPARISONS:
                return compare(self._state(node), self._words, symbol, left, right)
            if symbol == "%in%":
                return within(self._state(node), self._words, left, right)
            return binary(symbol, left, right)

    def _state(self, node: Node) -> State:
        """New data teach the fit nothing."""
        states, key = self.memory.states, written(node)
        return states.setdefault(key, {}) if self.training else dict(states.get(key, {}))

    def _named(self, name: str) -> Value:
        """A column; failing that, as in R, a constant of the caller's."""
        if self.training and name not in self.frame.columns and name not in self.memory.constants:
            caller = users_frame()[0]
            found = {**R_CONSTANTS, **caller.f_globals, **caller.f_locals}.get(name)
            found = float(str(found)) if isinstance(found, np.float32) else found  # as `numbers` reads a column
            found = found.tolist() if isinstance(found, np.generic | np.ndarray) else found
            if isinstance(found, list | tuple) and len(found) != len(self.frame):
                cells = [plain(cell) for cell in found]
                if all(isinstance(cell, str | int | float) for cell in cells):
                    self.memory.constants[name] = cells
            elif isinstance(found, str | int | float):
                self.memory.constants[name] = found
        return self.memory.constants[name] if name in self.memory.constants else self.column(name)

    def _call(self, node: Node) -> Value:
        name = node[1].removeprefix("np.").removeprefix("numpy.")
        if name not in CALLABLE:
            raise no_such_function(node[1], [*CALLABLE, "strata", "offset", "cluster"])
        function = CALLABLE[name]
        if name == "cut" and not self.training and not self._state(node):
            function = first_cut
        signature = signature_of(function)
        with _naming(node):
            unnamed, named = signature.match(node[2], node[3])
        arguments = [self.value(argument) for argument in unnamed]
        keywords = {key: self.value(argument) for key, argument in named.items()}
        supplied = [self._state(node) if wanted == "state" else self._words for wanted in signature.supplied]
        with _naming(node):
            if name in BASES:
                return on_finite_rows(function, self._state(node), **keywords)
            return function(*supplied, *arguments, **keywords)

    def response(self, node: Node) -> Surv:
        with np.errstate(all="ignore"):
            given = {
                key: self.value(argument) if key in ("type", "failcode", "cencode") else self._series(argument)
                for key, argument in surv_arguments(node).items()
            }
        if node[1] == "Crisk":
            return competing_response(given, self._state(node), self.training)
        if "event" in given:
            state = self._state(node)
            if self.training:
                state |= learn_event_codes(given["event"])
            elif state:
                given["event"] = coded_as_trained(given["event"], state)
        return Surv(**given)

    def strata(self, nodes: list[Node]) -> Factor | None:
        """One level for each combination of the variables in all the strata() terms."""
        variables = [argument for node in nodes for argument in _unnamed(node)]
        factors = [as_factor(self._series(variable)) for variable in variables]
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

    def cluster(self, nodes: list[Node]) -> pd.Series:
        if len(nodes) > 1 or len(_unnamed(nodes[0])) > 1:
            raise ValueError("A formula takes one cluster(), of one variable. Combine several into one column first.")
        return self._series(nodes[0][2][0])

    def offset(self, nodes: list[Node]) -> Floats:
        if any(len(_unnamed(node)) > 1 for node in nodes):
            raise ValueError("offset() takes one expression.")
        return sum((numbers(self._series(node[2][0])).to_numpy() for node in nodes), np.zeros(len(self.frame)))


@contextmanager
def _naming(node: Node) -> Iterator[None]:
    """Say which part of the formula an error came from."""
    try:
        yield
    except TooLargeError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"In {written(node)}: {error}") from None


def _unnamed(node: Node) -> tuple[Node, ...]:
    if node[3] or not node[2]:
        raise ValueError(f"{written(node)}: {node[1]}() takes columns, and no named arguments.")
    return node[2]
