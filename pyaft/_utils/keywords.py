"""Helpful errors for misspelt keyword arguments, R's spellings, and R's arguments that mean nothing here."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar, cast, get_type_hints

from pyaft._utils.other_names import argument_hint

Function = TypeVar("Function", bound=Callable[..., Any])


def check_keys(given: Collection[str], known: Collection[str], owner: str, refused: Mapping[str, str] = {}) -> None:
    for name in given:
        reason = refused.get(str(name).replace(".", "_"))
        if reason:
            raise RefusedArgument(f"{owner} does not take {name!r}: {reason}.")
        if name not in known:
            hint = argument_hint(str(name), known) or (f" It takes {', '.join(known)}." if 0 < len(known) < 12 else "")
            raise RefusedArgument(f"{owner} has no argument {name!r}.{hint}")


class RefusedArgument(TypeError, ValueError):
    """An argument that does not exist, or that would have no effect."""


def keywords(
    refused: Mapping[str, str] = {},
    aliases: Mapping[str, str] = {},
    gathered: type | None = None,
    defaults: Mapping[str, object] = {},
) -> Callable[[Function], Function]:
    """Check a function's keywords, and translate their `aliases`.

    If its last parameter has `gathered` the keys of a TypedDict, the signature shows them, as None or their `defaults`.
    """

    def decorate(function: Function) -> Function:
        if gathered is not None:
            signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
            *shown, last = signature.parameters.values()
            for name, hint in gathered.__annotations__.items():
                shown.append(inspect.Parameter(name, kind, default=defaults.get(name), annotation=hint.__forward_arg__))
            vars(function)["__signature__"] = signature.replace(parameters=shown)
            del function.__annotations__[last.name]
            function.__annotations__ |= get_type_hints(gathered)
        known = [*parameters(function), *aliases]

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            for alias in aliases.keys() & kwargs.keys():
                if aliases[alias] in kwargs:
                    raise RefusedArgument(f"Give {aliases[alias]} or {alias}, not both.")
                kwargs[aliases[alias]] = kwargs.pop(alias)
            check_keys(kwargs, known, f"{function.__name__}()", refused)
            return function(*args, **kwargs)

        return cast(Function, checked)

    return decorate


def parameters(function: Callable[..., Any]) -> dict[str, Any]:
    """The named parameters, with their defaults."""
    found = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in found if p.name != "self" and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def accepts(function: Callable[..., Any], name: str) -> bool:
    found = inspect.signature(function).parameters.values()
    return any(each.name == name or each.kind == each.VAR_KEYWORD for each in found)
