"""Matches a call's arguments to a function's parameters as R does: by name first, then the rest by position."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from pyaft._utils.messages import plural, suggestion
from pyaft.data.formula.syntax import Node

SUPPLIED = ("state", "words")  # parameters that the evaluator fills, and that a formula cannot name


@dataclass(frozen=True)
class Signature:
    """If `variadic`, all unnamed arguments go to R's `...`."""

    names: tuple[str, ...]
    required: tuple[str, ...]
    variadic: bool = False
    supplied: tuple[str, ...] = ()

    def match(self, unnamed: Sequence[Node], named: Sequence[tuple[str, Node]]) -> tuple[list[Node], dict[str, Node]]:
        """The arguments for `...`, and the others by parameter."""
        matched: dict[str, Node] = {}
        for key, argument in named:
            name = str(key).replace(".", "_")
            if name not in self.names:
                known = [_in_r(option) for option in self.names]
                listed = f"It takes {', '.join(known)}." if known else "It takes no named arguments."
                raise ValueError(f"there is no argument {key!r} here. {listed}{suggestion(key, known)}")
            if name in matched:
                raise ValueError(f"{key} is given twice")
            matched[name] = argument
        if self.variadic:
            return list(unnamed), matched
        free = [name for name in self.names if name not in matched]
        if len(unnamed) > len(free):
            listed = ", ".join(map(_in_r, self.names))
            raise ValueError(f"it takes at most {plural(len(self.names), 'argument')} ({listed})")
        matched.update(zip(free, unnamed))
        for name in self.required:
            if name not in matched:
                raise ValueError(f"the argument {_in_r(name)} is missing")
        return [], matched


def _in_r(name: str) -> str:
    return name if name == "ordered_result" else name.replace("_", ".")


@cache
def signature_of(function: Callable[..., object]) -> Signature:
    parameters = inspect.signature(function).parameters
    own = [one for one in parameters.values() if one.name not in SUPPLIED and one.kind != one.VAR_POSITIONAL]
    return Signature(
        tuple(one.name for one in own),
        tuple(one.name for one in own if one.default is one.empty),
        any(one.kind == one.VAR_POSITIONAL for one in parameters.values()),
        tuple(name for name in parameters if name in SUPPLIED),
    )
