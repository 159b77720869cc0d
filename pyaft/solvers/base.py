"""What the path driver asks of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.kernels.linalg.columns import Columns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.models.base import Model

MARGIN = 0.9  # of tol, so that the violation also passes when recomputed with other rounding
NARROWEST = 1e-6  # of `least_lam`: a floor below this would ask for less than the widest column's rounding


@dataclass(frozen=True)
class Settings:
    """`max_iter` limits each λ, and `budget` the whole path. `limit_name` is what the user calls the limit."""

    tol: float
    solver: str = "auto"
    max_iter: int | None = None
    budget: int | None = None
    limit_name: str = 'control={"max_iter": ...}'
    control: dict[str, Any] = field(default_factory=dict)
    seed: int = 0


@dataclass(frozen=True)
class Units:
    """What a gradient's size is judged by. `steepest` is the largest at β = 0, in a column of the given `spread`.

    In shares of λ, λ counts as at least `least_lam`. For a narrower column it counts as at least that much less, and
    `narrowest` is the least such factor. A duality gap takes a weight that has fallen to below `slight` for none.
    """

    steepest: float
    least_lam: float
    spread: float = 1.0
    narrowest: float = 1.0
    slight: float = 0.0


@dataclass(slots=True)
class Goal:
    """One λ to solve, in at most `limit` iterations. A solver may give up once the loss is under `least_loss`."""

    lam: float
    tol: float
    units: Units
    limit: int
    least_loss: float = -np.inf

    @property
    def scale(self) -> float:
        """What `optimality` is a share of."""
        return max(self.lam, self.units.least_lam * self.units.narrowest)

    @property
    def violation(self) -> float:
        """The KKT violation to aim for. Near ridge, λ dwarfs every gradient, and tol × λ would ask for nothing."""
        return MARGIN * self.tol * min(self.scale, self.units.steepest)


@dataclass(eq=False, slots=True)
class Point:
    """A solution: `values` in the working set's `slots`. `row_gradient` is the loss's gradient in η, if at hand.

    `trace` has the objective, the multiply-adds with X and the clock, along the way. `infinite` lists the columns
    that have no finite estimate, if any were looked for. A point on the way to a solution may have a `threshold`: the
    entry score, in place of λ, above which a column outside the working set would change what follows.
    """

    lam: float
    slots: Ints
    values: Floats
    penalty: float
    loss: float
    optimality: float
    iterations: int
    row_gradient: Floats | None
    converged: bool = True
    trace: Sequence[tuple[float, float, float]] = ()
    infinite: Ints | None = None
    threshold: float | None = None

    @classmethod
    def at_zero(cls, lam: float, loss: float, row_gradient: Floats | None) -> "Point":
        return cls(lam, np.zeros(0, np.intc), np.zeros(0), 0.0, loss, 0.0, 0, row_gradient)


class Solver(ABC):
    """`screens` says whether it may start from a working set and from nearby values of λ, or runs as published."""

    screens: ClassVar[bool] = True
    default_limit: ClassVar[int] = 100_000
    caution = 0.5  # how much faster than expected a waiting column's gradient may grow
    null_share: ClassVar[float] = 1e-4  # of tol, for the null fit, on which the whole grid depends
    continuation_tol: ClassVar[float] = 0.02  # for values of λ that only lead to a wanted one
    has_own_stop = False  # if so, `Point.converged` is the solver's word alone
    blocks: Blocks

    def __init__(self, model: Model, columns: Columns, settings: Settings, poll: Callable[[], None]) -> None:
        self.model, self.columns, self.settings, self.poll = model, columns, settings, poll

    @abstractmethod
    def offer(self, blocks: Blocks) -> None:
        """Take the penalty on the working set, indexed by slot."""

    @abstractmethod
    def resume(self, point: Point) -> None:
        """Go back to an earlier solution."""

    @abstractmethod
    def solve(self, goal: Goal) -> Point:
        """Solve, starting from the last solution."""

    @abstractmethod
    def active_slots(self) -> Ints:
        """The slots that must stay as they are."""

    def row_gradients(self, points: Sequence[Point]) -> Floats:
        """One row for each point."""
        return np.array([point.row_gradient for point in points])

    def optimality(self, point: Point, goal: Goal) -> float:
        """How far a point is from optimal under the penalty last offered, on the working set."""
        gradient = self.columns.gradient(self.blocks.members, self.row_gradients([point])[0])
        return self.blocks.steepest(in_member_order(self.blocks, point), gradient, goal.lam)[0] / goal.scale


def in_member_order(blocks: Blocks, point: Point) -> Floats:
    by_slot = np.zeros(max(blocks.members.max(initial=0), point.slots.max(initial=0)) + 1)
    by_slot[point.slots] = point.values
    return by_slot[blocks.members]


def nonzeros(blocks: Blocks, beta: Floats) -> tuple[Ints, Floats, float]:
    """The slots, values and penalty of a Point, from coefficients in member order."""
    places = np.flatnonzero(beta != 0)
    return blocks.members[places], beta[places], blocks(beta)
