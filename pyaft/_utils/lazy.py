"""Two kinds of property."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """A cached property without a lock. Two threads may both compute the value, so doing that must be harmless.

    In Python 3.11, the standard one has a lock for each class. Folds queue for it, and a forked child may inherit it.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]  # as `property` does, for `help`
        value = vars(owner)[self.compute.__name__] = self.compute(owner)
        return value


class alias(property, Generic[Value]):
    """A read-only name for a dotted `path` of attributes, or for what a function reads: R's name for a field."""

    def __init__(self, path: str | Callable[[Any], Value]) -> None:
        super().__init__(attrgetter(path) if isinstance(path, str) else path)
        self.__doc__ = None

    def __get__(self, owner: Any, kind: type | None = None, /) -> Value:  # type: ignore[override]
        return super().__get__(owner, kind)
