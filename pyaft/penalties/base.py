"""The one form that every penalty takes: equation (5) of docs/methods.md."""

from dataclasses import dataclass, field
from itertools import permutations
from typing import ClassVar, NamedTuple

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.kernels.losses.penalty import Blocks


class Weights(NamedTuple):
    """A penalty's weights on some blocks. `columns`, `block`, `l1` and `l2` go by column, and `group` by block.

    A block is a group, or else a single column. A group of one column has its weight in `l1`.
    """

    columns: Ints
    block: Ints
    l1: Floats
    l2: Floats
    group: Floats


class Slope(NamedTuple):
    """P′(x) = L up to x = `start` × L, and falls in a straight line to 0 at `end` × L. x is `curvature` × ‖β‖."""

    start: float
    end: float
    curvature: float


@dataclass(frozen=True, eq=False)
class Penalty:
    """Σ_k (l1_k |β_k| + l2_k β_k² / 2) + Σ_g group_weight_g ‖β_g‖, on the scaled columns, within limits.

    `group[k]` is column k's group, or −1. An infinite l1 excludes a column. The limits are on the original scale.
    `least_l1` is what the automatic grid takes l1 to be at least.

    Where groups overlap, the arrays go on past X's own columns, with an entry for each of the `copies` of them.
    """

    l1: Floats
    l2: Floats
    group: Ints | None = None
    group_weight: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    least_l1: float = 0.0
    copies: Ints | None = field(default=None, kw_only=True)

    title: ClassVar[str] = ""  # if α and the groups do not name it
    settles: ClassVar[bool] = False  # whether each λ is solved again until its solution is optimal for its own weights

    # What a saved fit calls this class, and the fields that it adds. A subclass inherits neither: by default it goes by
    # its module and name, and saves all its fields. Write "saved=attribute" for a field that has been renamed.
    saved_name: ClassVar[str] = "Penalty"
    saved_fields: ClassVar[str | None] = ""

    def __init_subclass__(cls) -> None:
        cls.saved_name = vars(cls).get("saved_name", f"{cls.__module__}.{cls.__name__}")
        cls.saved_fields = vars(cls).get("saved_fields")
        holder = KINDS.get(cls.saved_name, cls)
        if (holder.__module__, holder.__name__) != (cls.__module__, cls.__name__):  # a notebook may define one again
            raise ValueError(f"The saved_name {cls.saved_name!r} belongs to {holder.__module__}.{holder.__name__}.")
        KINDS[cls.saved_name] = cls
        for name, other in permutations(("concave_slope", "taper")):  # a subclass may define it under either name
            if name in vars(cls) and other not in vars(cls):
                setattr(cls, other, vars(cls)[name])

    @property
    def adaptive(self) -> bool:
        """Whether the weights change with λ or with the solution."""
        return type(self).reweighted is not Penalty.reweighted

    @property
    def concave_slope(self) -> Slope | None:
        """If `reweighted` has this form, compiled code settles it, and separation and saturation end the path."""
        return None

    taper = concave_slope  # its name in earlier releases

    @property
    def moves_zeros(self) -> bool:
        """Whether the weights of a coefficient at zero can change."""
        return self.adaptive and self.concave_slope is None

    @property
    def solves(self) -> int:
        """How often each λ is solved, unless the penalty `settles`. Only the last solution is kept."""
        return 1

    @property
    def free(self) -> Mask:
        """The columns without any penalty."""
        return (self.l1 == 0) & (self.l2 == 0) & (True if self.group is None else self.group < 0)

    @property
    def limited(self) -> Mask:
        """The columns with a finite limit."""
        found = np.zeros(len(self.l1), bool)
        for limit in (self.lower, self.upper):
            if limit is not None:
                found |= np.isfinite(limit)
        return found

    def reweighted(self, weights: Weights, beta: Floats, lam: float, step: int) -> Weights:
        """The weights for a solve at λ, counted by `step` from 0. Any of them may change.

        `weights` are this penalty's own, on some whole blocks, and `beta` is the last solution on their columns: at
        step 0, that of the λ before.
        """
        return weights

    def zeroing_lambda(self, columns: Ints, entries: Floats) -> Floats:
        """For each block, led by one of `columns`, the least λ that holds it at zero, given that λ for fixed l1."""
        return entries

    def reweigh(self, blocks: Blocks, columns: Ints, beta: Floats, lam: float, step: int) -> Blocks:
        """`reweighted`, on the compiled form. Member k of `blocks` stands for `columns[k]`."""
        own = Weights(columns, np.repeat(np.arange(blocks.count), np.diff(blocks.bounds)), *blocks.weights)
        new = self.reweighted(own, beta, lam, step)
        return blocks if new is own else blocks.with_weights(new.l1, new.l2, new.group)

    def limits(self, columns: Ints, scale: Floats) -> list[Floats]:
        """The lower and upper limits of the given columns, once scaled."""
        return [
            np.full(len(columns), infinity) if limit is None else limit[columns] * scale[columns]
            for limit, infinity in ((self.lower, -np.inf), (self.upper, np.inf))
        ]

    def blocks(self, usable: Mask, scale: Floats) -> Blocks:
        """The compiled form, on the usable columns, with each group's members together."""
        columns = np.flatnonzero(usable & np.isfinite(self.l1))
        starts, weight = np.arange(len(columns) + 1), np.zeros(len(columns))
        if self.group is not None and self.group_weight is not None and len(columns):
            key = np.where(self.group[columns] < 0, -1 - columns, self.group[columns])
            order = np.argsort(key, kind="stable")
            columns, key = columns[order], key[order]
            starts = np.flatnonzero(np.diff(key, prepend=key[0] - 1, append=key[-1] + 1))
            weight = np.append(self.group_weight, 0)[self.group[columns[starts[:-1]]]]
        l1 = self.l1[columns]
        if len(weight) < len(columns) or weight.any():
            single = np.diff(starts) == 1  # the norm of one coefficient is its absolute value
            l1[starts[:-1][single]] += weight[single]
            weight[single] = 0
        lower, upper = self.limits(columns, scale)
        return Blocks(columns.astype(np.intc), starts.astype(np.intc), l1, self.l2[columns], lower, upper, weight)


KINDS: dict[str, type[Penalty]] = {Penalty.saved_name: Penalty}  # every class so far defined


def lasso_part(alpha: float, factors: Floats) -> Floats:
    """α × factors, where an infinite factor still excludes its column at α = 0."""
    excluded = np.isinf(factors)
    return np.where(excluded, np.inf, alpha * np.where(excluded, 0, factors))
