"""The response of a fit, with its weights and offset."""

from dataclasses import dataclass, replace

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.surv import Surv, as_surv
from pyaft.data.response.ties import tie


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a model knows of its rows but X. If `logged`, the times are logarithms.

    `censored_code` is 1 if the events were given as R's 1/2. `labelled` says that the rows had labels other than
    their positions, which a saved fit does not keep.
    """

    surv: Surv
    weights: Floats
    offset: Floats
    logged: bool = False
    censored_code: int = 0
    labelled: bool = False

    def __getitem__(self, rows: Ints) -> "Outcome":
        return replace(self, surv=self.surv[rows], weights=self.weights[rows], offset=self.offset[rows])

    def __len__(self) -> int:
        return len(self.weights)

    def response(self) -> Surv:
        """The response as the user knows it, with times that are not logged."""
        with np.errstate(over="ignore"):
            time = np.exp(self.surv.time) if self.logged else self.surv.time
        return self.surv.replace(time=time, censored_code=self.censored_code)

    def is_response(self, y: object, dropped: Ints) -> bool:
        """Whether `y`, with or without the `dropped` rows, has these events and, but for rounding, these times."""
        given, own = as_surv(y), self.surv
        if len(given) == len(own) + len(dropped):
            given = given[np.delete(np.arange(len(given)), dropped)]
        if not np.array_equal(given[:, -1], own[:, -1]) or (given.start is None) != (own.start is None):
            return False
        with np.errstate(divide="ignore"):
            times = np.log(given.time) if self.logged else given.time
        if given.start is None or own.start is None:
            theirs, ours = tie(times, own.time, logged=self.logged)
        else:
            theirs, ours = tie(np.append(given.start, times), np.append(own.start, own.time))
        return np.array_equal(theirs, ours)
