"""Completes the public docstrings, so that `help` tells everything and each paragraph is still written once.

An argument's entry under "Parameters" is the first that is found of:

1. its own. If that says only "As in `penAFT`.", it is penAFT's, and it may list several names, or be called `others`;
2. one under "Other Parameters" in the docstring of the method's class, of a base class, of its module, or of `pyaft`.

A class lists its bases' attributes too. A function that gives Axes need not say so.
"""

import inspect
import re
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any, Self

BORROWED = re.compile(r"\s*As in `([\w.]+)`\.\s*")
ORDER = ("", "Parameters", "Returns", "Attributes")  # of the sections that come first
STARS: dict[object, str] = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
RETURNS_AXES = "Axes\n    The Matplotlib axes that were drawn on."

_public: dict[str, Any] = {}  # functions and classes, by name
_completed: set[type] = set()
_as_written: dict[Any, str] = {}


class Alias(str):
    """An annotation as it was written, which prints without quotation marks."""

    def __repr__(self) -> Self:
        return self


@cache
def sections(docstring: str) -> dict[str, str]:
    """A NumPy docstring's parts by title. The opening text has the title ""."""
    text, *rest = re.split(r"\n([\w ]+)\n-{3,}\n", inspect.cleandoc(docstring))
    return {title: body.strip() for title, body in zip(["", *rest[::2]], [text, *rest[1::2]])}


@cache
def entries(section: str) -> dict[str, tuple[str, str]]:
    """The type and the text for each name in a section."""
    found: dict[str, tuple[str, str]] = {}
    for entry in filter(None, re.split(r"\n(?=\S)", section)):
        head, _, text = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        found |= {name.strip("* "): (kind, text) for name in names.split(",")}
    return found


def _written(item: Any) -> dict[str, str]:
    return sections(_as_written.setdefault(item, item.__doc__ or ""))


def _described(name: str, item: Any, owner: Any) -> tuple[str, str] | None:
    own = entries(_written(item).get("Parameters", ""))
    if found := own.get(name) or own.get("others"):
        if not (source := BORROWED.fullmatch(found[1])):
            return found
        lender, _, method = source[1].partition(".")
        return _described(name, getattr(_public[lender], method) if method else _public[lender], _public[lender])
    for place in (*getattr(owner, "__mro__", ()), sys.modules[item.__module__], sys.modules["pyaft"]):
        if found := entries(_written(place).get("Other Parameters", "")).get(name):
            return found
    return None


def _parameters(function: Any, item: Any, owner: Any) -> str:
    """Of the `function`, from the docstring of `item`. It also gives the function a signature in short names."""
    signature = inspect.signature(function)
    given = [each.replace(annotation=_short(each.annotation)) for each in signature.parameters.values()]
    function.__signature__ = signature.replace(parameters=given, return_annotation=_short(signature.return_annotation))
    names = {each.name: STARS.get(each.kind, "") for each in given if each.name not in ("self", "cls")}
    if "**" in names.values():  # whose keywords may have entries of their own
        names |= {name: "" for name in entries(_written(item).get("Parameters", "")) if name not in (*names, "others")}
    found = {prefix + name: _described(name, item, owner) for name, prefix in names.items()}
    return "\n".join(f"{name}{entry[0] and ' : '}{entry[0]}\n{entry[1]}" for name, entry in found.items() if entry)


def _short(annotation: Any) -> Any:
    return Alias(annotation) if isinstance(annotation, str) else annotation


def _rewrite(target: Any, parts: dict[str, str]) -> None:
    _written(target)
    parts = {title: body for title, body in (dict.fromkeys(ORDER, "") | parts).items() if body}
    parts.pop("Other Parameters", None)
    target.__doc__ = "\n\n".join(f"{title}\n{'-' * len(title)}\n{body}".lstrip() for title, body in parts.items())


def _complete_function(function: Any, item: Any, owner: Any) -> None:
    returns = {"Returns": RETURNS_AXES} if function.__annotations__.get("return") == "Axes" else {}
    _rewrite(function, returns | _written(item) | {"Parameters": _parameters(function, item, owner)})


def _complete_class(cls: type) -> None:
    if cls in _completed:
        return
    _completed.add(cls)
    family = [each for each in cls.__mro__ if each.__module__.startswith("pyaft.")]
    for base in family[1:]:
        _complete_class(base)
    for name, method in vars(cls).items():
        if inspect.isfunction(function := getattr(method, "__func__", method)) and not name.startswith("_"):
            versions = [
                getattr(getattr(each, name), "__func__", getattr(each, name)) for each in family if name in vars(each)
            ]
            _complete_function(function, next((each for each in versions if _written(each)[""]), function), cls)
    parts = {"Attributes": "\n".join(filter(None, (_written(each).get("Attributes") for each in family)))}
    if maker := next((each for each in family if "Parameters" in _written(each)), None):
        parts["Parameters"] = _parameters(vars(maker)["__init__"], maker, maker)
    _rewrite(cls, _written(cls) | parts)


def complete(items: Iterable[Any]) -> None:
    """Those that are functions or classes. Docstrings may borrow from any of them, and from those of earlier calls."""
    if sys.flags.optimize > 1:  # there are no docstrings
        return
    items = [item for item in items if inspect.isfunction(item) or inspect.isclass(item)]
    _public.update({each.__name__: each for item in items for each in getattr(item, "__mro__", [item])})
    for item in items:
        if inspect.isclass(item):
            _complete_class(item)
        else:
            _complete_function(item, item, None)
