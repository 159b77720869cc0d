"""Users' values of λ."""

import numpy as np

from pyaft._utils.aliases import Numbers
from pyaft._utils.arrays import Floats, as_floats
from pyaft._utils.messages import refuse_rows


def as_lambdas(values: Numbers, name: str) -> Floats:
    lambdas = as_floats([values] if np.ndim(values) == 0 else values, name)
    if not len(lambdas):
        raise ValueError(f"{name} is empty.")
    refuse_rows(~(lambdas >= 0) | np.isinf(lambdas), f"{name} is negative or not finite", unit="position")
    return lambdas
