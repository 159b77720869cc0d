"""Users' seeds."""

import numpy as np

from pyaft._utils.aliases import Seed


def generator(random_state: Seed | None) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise TypeError(f"random_state must be a non-negative integer or a Generator; got {random_state!r}.") from None
