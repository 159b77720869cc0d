"""The wording that errors and warnings share."""

import contextlib
import difflib
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)
_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)


class ConvergenceWarning(UserWarning):
    """Some λ missed its tolerance. The fit's `converged` says which."""


class DataWarning(UserWarning):
    """The data were used, but not quite as given, or they look mistyped."""


def users_frame() -> tuple[FrameType, int]:
    """The nearest caller outside the package, and how far above our caller it is."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_code.co_filename.startswith((PACKAGE, contextlib.__file__)):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    said, kind = _said.get(), re.sub(r"\d[\d.,e+-]*", "", message)
    if said is not None:
        if kind in said:
            return
        said.add(kind)
    warnings.warn(message, category, stacklevel=users_frame()[1] + 1)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a procedure that fits many times: of the warnings that differ only in their numbers, give the first."""
    token = _said.set(set() if _said.get() is None else _said.get())
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def held_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect the warnings in place of giving them: a worker cannot reach the user's line, or the user's screen."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def listing(items: Sequence[Any] | np.ndarray, most: int = 5) -> str:
    shown = ", ".join(repr(item.item() if isinstance(item, np.generic) else item) for item in items[:most])
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def plural(size: int, noun: str) -> str:
    return f"{size} {noun}{'' if size == 1 else 's'}"


def refuse_rows(bad: Any, problem: str, advice: str = "", unit: str = "row", rows: np.ndarray | None = None) -> None:
    """Raise if any row is bad, naming the first few. `rows` holds their positions in the user's data."""
    if np.any(bad):
        found = np.flatnonzero(bad) if rows is None else rows[bad]
        place = f"{unit}{'s' if len(found) > 1 else ''} {listing(found)}"
        raise ValueError(f"{problem} in {place} (counting from 0). {advice}".strip())


def suggestion(wrong: Any, options: Iterable[Any]) -> str:
    """A sentence offering the nearest option, if any is near."""
    by_key = {_key(option): option for option in options}
    nearest = difflib.get_close_matches(_key(wrong), by_key, n=1)
    return f" Did you mean {by_key[nearest[0]]!r}?" if nearest else ""


def _key(name: Any) -> str:
    return unicodedata.normalize("NFKC", str(name)).casefold().replace(".", "_").strip(" _\ufeff")
