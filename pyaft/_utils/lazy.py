"""A cached property without a lock.

In Python 3.11, the standard one has a lock for each class. Folds queue for it, and a forked child may inherit it held.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """Two threads may both compute the value, so doing that must be harmless."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]  # as `property` does, for `help`
        value = vars(owner)[self.compute.__name__] = self.compute(owner)
        return value
