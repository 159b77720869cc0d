"""The rules that end a path early."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyaft._utils.arrays import Ints

COMPLETE = "completed the grid"
# ahaz's rule: this near to as many variables as rows, a path also ends once it gains less than this share.
NEARLY_SATURATED, LEAST_GAIN = 0.9, 1e-5


@dataclass(frozen=True)
class Stops:
    """None turns a rule off. As in R, the λ that passes `dfmax` is kept, and the one that passes `pmax` is not.

    The deviance rules are glmnet's for Cox: stop once `most_explained` is passed, or once the last `least_length`
    values gained less than the share `least_gain` of what is explained. They wait for that many values.
    `saturates` asks for ahaz's rule, which ends the path at `saturated_df` variables.
    """

    dfmax: int | None = None
    pmax: int | None = None
    saturated_df: int | None = None
    most_explained: float | None = None
    least_gain: float | None = None
    least_length: int = 1
    saturates: bool = False

    @property
    def expected(self) -> bool:
        """Whether a rule is on that often ends a path. Saturation alone is rare."""
        return any((self.dfmax is not None, self.pmax is not None, self.most_explained, self.least_gain))

    def may_count(self, columns: int) -> bool:
        """Whether a model with so many variables could set off a rule by its size."""
        return any(limit is not None and limit <= columns for limit in (self.dfmax, self.pmax, self.saturated_df))

    def refuses(self, ever_nonzero: int) -> str | None:
        if self.pmax is not None and ever_nonzero > self.pmax:
            return f"pmax: more than {self.pmax} variables would have entered"
        return None

    def ends(self, df: int, explained: Sequence[float]) -> str | None:
        """`explained` has one value for each λ so far."""
        if len(explained) < self.least_length:
            return None
        if self.dfmax is not None and df > self.dfmax:
            return f"dfmax: the model has more than {self.dfmax} variables"
        if self.saturated_df is not None and df >= NEARLY_SATURATED * self.saturated_df and len(explained) > 1:
            stalled = explained[-1] - explained[-2] < LEAST_GAIN * explained[-1]
            if stalled or df >= self.saturated_df:
                return f"saturated: the model has {df} variables, about as many as the rows can determine"
        if self.most_explained is not None and explained[-1] > self.most_explained:
            return f"saturated: over {self.most_explained:.1%} of the deviance is explained"
        if self.least_gain and explained[-1] - explained[-self.least_length] < self.least_gain * explained[-1]:
            return "the deviance explained stopped growing"
        return None


NO_STOPS = Stops()


class Tally(NamedTuple):
    """What the rules need to know of the solutions so far, and what they make of the latest.

    `refusal` is a reason to end the path without that solution, and `ending` a reason to end it after it.
    """

    explained: tuple[float, ...] = ()
    entered: frozenset[int] = frozenset()
    refusal: str | None = None
    ending: str | None = None

    def after(self, stops: Stops, explained: float, nonzero: Ints) -> "Tally":
        so_far, entered = (*self.explained, explained), self.entered
        if stops.pmax is not None:
            entered = entered.union(nonzero.tolist())
        return Tally(so_far, entered, stops.refuses(len(entered)), stops.ends(len(nonzero), so_far))
