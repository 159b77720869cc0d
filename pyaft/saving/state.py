"""Turns results into a versioned tree of builtins and NumPy arrays, and back. docs/saving.md describes the format.

A result joins the format by `saved`. The layers below this one have their records in `pyaft.saving.records`.
"""

import copyreg
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from pyaft.saving.containers import BUILDERS, TYPE, taken_apart

VERSION = 3

Class = TypeVar("Class", bound=type)
Parts: TypeAlias = dict[str, Any]
Migrate: TypeAlias = Callable[[Parts], Parts]

MIGRATIONS: dict[tuple[int, str], Migrate] = {}


@dataclass(frozen=True)
class Record:
    """How one class is saved. `fields` maps each saved name to the attribute that holds it today."""

    name: str
    cls: type
    fields: dict[str, str]
    unsaved: list[str]
    build: Callable[..., Any]
    read: Callable[[Any, str], Any]

    def parts(self, value: Any) -> Parts:
        return {name: encode(self.read(value, attribute)) for name, attribute in self.fields.items()}

    def built(self, parts: Parts) -> Any:
        unknown = sorted(parts.keys() - self.fields.keys())
        if unknown:
            raise _too_new(f"its {self.name} has the field {unknown[0]!r}")
        return self.build(**{self.fields[name]: part for name, part in parts.items()})


RECORDS: dict[str, Record] = {}
_BY_CLASS: dict[type, Record] = {}
_FAMILIES: dict[type, Record] = {}


def record(
    name: str,
    cls: type,
    fields: str,
    *,
    unsaved: str = "",
    build: Callable[..., Any] | None = None,
    read: Callable[[Any, str], Any] = getattr,
    family: bool = False,
) -> None:
    """Put a class in the format. Once released, neither `name` nor the names in `fields` may change.

    `fields` is a list of words. Each is a saved name, or ``saved=attribute`` if the class now calls it something else.
    `unsaved` lists the attributes that live only in memory. A class that is not a dataclass may need to say how to
    `read` an attribute and to `build` itself from them. The record of a `family` also serves its subclasses.
    """
    if name in RECORDS or name in BUILDERS:
        raise ValueError(f"The saved format already has a {name!r}.")
    RECORDS[name] = _BY_CLASS[cls] = Record(name, cls, attributes(fields), unsaved.split(), build or cls, read)
    if family:
        _FAMILIES[cls] = RECORDS[name]
    else:
        copyreg.pickle(cls, _reduced)


def saved(name: str) -> Callable[[Class], Class]:
    """Put a dataclass in the format under this `name`, with all its fields but those that it lists as `unsaved`."""

    def recorded(cls: Class) -> Class:
        unsaved = getattr(cls, "unsaved", ())
        kept = [field.name for field in dataclasses.fields(cls) if field.name not in unsaved]  # type: ignore[arg-type]
        record(name, cls, " ".join(kept), unsaved=" ".join(unsaved))
        return cls

    return recorded


def migration(version: int, *names: str) -> Callable[[Migrate], Migrate]:
    """Lists a function that turns these records' fields of that `version` into those of the next.

    It may also rename the record, by a "__type__" among the fields. A field that is only added needs no migration.
    """

    def listed(migrate: Migrate) -> Migrate:
        MIGRATIONS.update({(version, name): migrate for name in names})
        return migrate

    return listed


def attributes(fields: str) -> dict[str, str]:
    """Each saved name's attribute."""
    words = (word.partition("=") for word in fields.split())
    return {name: attribute or name for name, _, attribute in words}


def load(state: Parts) -> Any:
    """The object that `state` describes."""
    if state["version"] > VERSION:
        raise _too_new(f"format version {state['version']}; this one reads up to {VERSION}")
    return decode({TYPE: state["type"], **state["fields"]}, state["version"])


load.__module__ = "pyaft.results.state"  # where every release looks for it, if only to say that a file is too new


def _state(value: Any) -> Parts:
    found = _nearest_record(value)
    return {"version": VERSION, "type": found.name, "fields": found.parts(value)}


def _reduced(value: Any) -> tuple[Callable[[Parts], Any], tuple[Parts]]:
    return load, (_state(value),)


def _nearest_record(value: Any) -> Record:
    for cls in type(value).__mro__:
        if cls in _BY_CLASS:
            return _BY_CLASS[cls]
    raise TypeError(f"{type(value).__name__} has no record in pyaft.saving.")


class Saved:
    """For the classes that version 1 pickled by name, and then filled in. A new result has no need of it."""

    def __getstate__(self) -> Parts:
        return _state(self)

    def __setstate__(self, state: Parts) -> None:
        if "version" not in state:  # version 1 saved some objects as their bare attributes
            state = {"version": 1, "fields": state}
        vars(self).update(vars(load({"type": _nearest_record(self).name, **state})))


def encode(value: Any) -> Any:
    """Records and containers become dicts with a "__type__". Any other object is left to pickle."""
    if type(value) in (str, int, float, bool, type(None)):
        return value
    if type(value) in (list, tuple):
        return type(value)(map(encode, value))
    if type(value) is dict and TYPE in value:  # a user's own key
        return {TYPE: "pairs", "pairs": encode(list(value.items()))}
    if type(value) is dict:
        return {key: encode(item) for key, item in value.items()}
    found = _BY_CLASS.get(type(value)) or next((own for cls, own in _FAMILIES.items() if isinstance(value, cls)), None)
    if found is not None:
        return {TYPE: found.name, **found.parts(value)}
    return taken_apart(value, encode)


def decode(value: Any, version: int) -> Any:
    if type(value) in (list, tuple):
        return type(value)(decode(item, version) for item in value)
    if type(value) is not dict:
        return value
    parts = {key: decode(item, version) for key, item in value.items()}
    name = parts.pop(TYPE, None)
    if name is None:
        return parts
    for older in range(version, VERSION):
        if (older, name) in MIGRATIONS:
            parts = MIGRATIONS[older, name](parts)
            name = parts.pop(TYPE, name)
    if name in BUILDERS:
        return BUILDERS[name](**parts)
    if name not in RECORDS:
        raise _too_new(f"it holds a {name}")
    return RECORDS[name].built(parts)


def _too_new(reason: str) -> ValueError:
    return ValueError(f"This was saved by a newer pyaft ({reason}). Upgrade pyaft-survival to open it.")
