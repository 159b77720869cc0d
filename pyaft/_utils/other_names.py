"""Tells a user who types a name from R, lifelines or scikit-learn what it is called here."""

import re
import tomllib
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from pyaft._utils.messages import suggestion

# Helpers that an earlier release had without their leading underscore.
ONCE_PUBLIC = {"cautions", "footnotes", "variance_kind", "describe", "choices", "places", "rule", "lines", "display"}


@cache
def _table() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(files("pyaft._utils").joinpath("other_names.toml").read_text("utf-8"))


def _ours(section: str, name: str, known: Collection[str] | None = None) -> list[str]:
    """Our forms of a name, as far as their first word is among those `known`."""
    found = [ours for ours, theirs in _table()[section].items() if name.replace(".", "_") in theirs]
    return [ours for ours in found if known is None or re.split(r"\W", ours)[0] in known]


def argument_hint(name: str, known: Collection[str]) -> str:
    if ours := _ours("arguments", name, known):
        return f" Here it is called {' or '.join(ours)}."
    return "".join(f" {advice}" for advice in _ours("advice", name)) or suggestion(name, known)


def no_attribute(owner: str, name: str, section: str, known: Collection[str]) -> AttributeError:
    hint = ""
    if not name.startswith("_"):
        ours = _ours(section, name, known) or (_ours("functions", name) if "predict" in known else [])
        hint = f" Use {ours[0]}." if ours else suggestion(name, [each for each in known if not each.startswith("_")])
    return AttributeError(f"{owner} has no attribute {name!r}.{hint}")


class NamesItsAttributes:
    """A missing attribute's error gives our name for it."""

    if not TYPE_CHECKING:  # which would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            return missing_attribute(self, name)


def missing_attribute(owner: object, name: str, borrowed: Collection[str] = ()) -> Any:
    if hasattr(type(owner), name):  # a property that raised, with a message of its own
        return object.__getattribute__(owner, name)
    if name in ONCE_PUBLIC and hasattr(type(owner), f"_{name}"):
        return getattr(owner, f"_{name}")
    known = () if name.startswith("_") else object.__dir__(owner)  # scikit-learn's own would ask for each attribute
    raise no_attribute(type(owner).__name__, name, "attributes", [*known, *borrowed])
