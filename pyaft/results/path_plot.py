"""Which lines a plot of coefficient paths has, and what they are called."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from pyaft._utils.aliases import Gamma
from pyaft._utils.arrays import Floats, Ints, distinct
from pyaft.plots import GroupNames, Labels, renamed
from pyaft.results.chosen import Chosen
from pyaft.results.selected_groups import GroupParts

SHOWN, DWARFED = 4, 10  # times a model's largest coefficient: where a zoomed path ends, and what calls for the zoom

PathAxis: TypeAlias = Literal["lambda", "norm", "dev"]


class PathPlotOptions(Labels, total=False):
    """The arguments of a path's `plot`, for the methods that pass them on."""

    xvar: PathAxis
    label: bool
    df: bool
    gamma: Gamma | None
    by_group: bool | GroupNames | None
    norms: bool
    standardized: bool
    s: float | None
    zoom: bool


@dataclass(frozen=True, eq=False)
class PathLines:
    """`values` is lines × λ. Lines of one name share a colour, and those of most `strength` are named."""

    values: Floats
    names: list[str]
    strength: Floats

    def in_view(self, chosen: int) -> int:
        """How many values of λ can be drawn without flattening the model at position `chosen`."""
        reach = np.maximum.accumulate(np.abs(self.values).max(axis=0, initial=0))
        size = reach[min(chosen, len(reach) - 1)]
        if size == 0 or reach[-1] <= DWARFED * size:
            return len(reach)
        return max(int(np.sum(reach <= SHOWN * size)), chosen + 2)

    def by_group(self, group: Ints, labels: Sequence[str], norms: bool) -> Self:
        """Named by group, and with `norms` merged into one line for each. A column whose group is −1 stands alone."""
        names = [name if code < 0 else labels[code] for name, code in zip(self.names, group)]
        if not norms:
            return type(self)(self.values, names, self.strength)
        alone = len(labels) + np.arange(len(group))
        _, first, line = np.unique(np.where(group < 0, alone, group), return_index=True, return_inverse=True)
        squares = np.zeros((len(first), self.values.shape[1]))
        np.add.at(squares, line, self.values**2)
        return type(self)(np.sqrt(squares), [names[k] for k in first], np.sqrt(np.bincount(line, self.strength**2)))


def column_lines(whole: Chosen, at_s: Chosen | None, standardized: bool) -> PathLines:
    used = distinct(whole.coef.indices)
    names = [str(name) for name in whole.schema.names[used]]
    chosen = None if at_s is None else at_s.coef[used].toarray()[:, 0]
    return path_lines(whole.coef[used].toarray(), names, whole.path.scale[used], chosen, standardized)


def group_lines(
    parts: GroupParts, whole: Chosen, at_s: Chosen | None, standardized: bool, names: list[str], norms: bool
) -> PathLines:
    """`parts` are those of the `whole` path, and `names` those of the groups."""
    scale, own_names = whole.path.scale[parts.column], [str(name) for name in whole.schema.names[parts.column]]
    coef = parts.values / scale[:, None]
    chosen = None if at_s is None else coef @ whole.path.interpolation(at_s.lambdas)[:, 0]
    return path_lines(coef, own_names, scale, chosen, standardized).by_group(parts.group, names, norms)


def group_names(parts: GroupParts, given: bool | GroupNames | None) -> list[str]:
    """Columns that are in no set keep their own names."""
    levels, alone = parts.labels[: parts.sets or None], parts.labels[parts.sets :] if parts.sets else []
    own = [level if isinstance(level, str) else f"Group {level}" for level in levels]
    return [*(own if given is None or isinstance(given, bool) else renamed(own, given, levels)), *map(str, alone)]


def path_lines(coef: Floats, names: list[str], scale: Floats, at_s: Floats | None, standardized: bool) -> PathLines:
    """`coef` is columns × λ. Strength is per standard deviation: at one λ, `at_s`, or else along the whole path."""
    strength = np.abs(coef).sum(axis=1) * scale
    if at_s is not None and at_s.any():  # the whole path only breaks ties
        strength = 1e-9 * strength + np.abs(at_s) * scale
    return PathLines(coef * scale[:, None] if standardized else coef, names, strength)
