"""NumPy as version 1 is on Windows, where the default integer has 32 bits though positions have 64."""

import sys

import numpy as np

# Functions that choose the type of their result from their arguments, and the place of `dtype` among those.
CHOOSING = {"arange": 3, "array": 1, "asarray": 1, "full": 2, "append": None, "concatenate": None, "repeat": None}
ACCUMULATING = {"cumsum": 2, "cumprod": 2, "sum": 2, "prod": 2}


def has_64_bits(value):
    """Whether it would on Windows too."""
    if isinstance(value, list | tuple):
        return any(map(has_64_bits, value))
    if isinstance(value, int):
        return not -(2**31) <= value < 2**31
    return getattr(value, "dtype", None) == np.int64


def narrowing(function, dtype_place=None, first=0):
    def narrowed(*arguments, **options):
        result = function(*arguments, **options)
        positional = dtype_place is not None and len(arguments) > dtype_place
        dtype = arguments[dtype_place] if positional else options.get("dtype")
        by_default = dtype is int or (dtype is None and "out" not in options and not has_64_bits(arguments[first:]))
        return result.astype(np.int32) if by_default and getattr(result, "dtype", None) == np.int64 else result

    return narrowed


class NarrowNumpy:
    """Stands in for the module. Methods of arrays, such as `astype(int)`, are beyond its reach."""

    def __init__(self):
        for name, place in (CHOOSING | ACCUMULATING | dict.fromkeys(["zeros", "ones", "empty"], 1)).items():
            setattr(self, name, narrowing(getattr(np, name), place))
        self.where = narrowing(np.where, first=1)

    def __getattr__(self, name):
        return getattr(np, name)


def narrow_default_integer(monkeypatch):
    """In all of pyaft, the kernels included."""
    narrow = NarrowNumpy()
    for name, module in list(sys.modules.items()):
        if name.startswith("pyaft.") and vars(module).get("np") is np:
            monkeypatch.setattr(module, "np", narrow)
