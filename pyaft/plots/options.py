"""The keywords that plots share, such as the groups' names. Each plot's signature spells them out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import pandas as pd

from pyaft._utils.aliases import Numbers
from pyaft._utils.keywords import Function, keywords
from pyaft._utils.messages import listing
from pyaft.data.tables.factors import label
from pyaft.data.tables.labels import is_default

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # so that an annotation does not import Matplotlib

LABEL_ALIASES = {"main": "title", "xlabel": "xlab", "ylabel": "ylab"}  # R's name, and Matplotlib's
CURVE_ALIASES = {"pval": "pvalue", "mark_time": "censor"}  # survminer's name, and survival's
GroupNames: TypeAlias = Sequence[str] | Mapping[Any, str] | pd.Series


class Labels(TypedDict, total=False):
    """The user's own words for a figure. None keeps ours, and "" leaves a blank."""

    title: str | None
    xlab: str | None
    ylab: str | None


class CurveLook(Labels, total=False):
    """What goes with the curves of groups."""

    conf_int: bool | None
    censor: bool
    risk_table: bool | None
    pvalue: bool | None
    times: Numbers | None


def drawing(aliases: Mapping[str, str] = {}, shared: type = Labels) -> Callable[[Function], Function]:
    """`keywords` for a function whose last parameter gathers the `shared` ones."""
    aliases = {**aliases, **LABEL_ALIASES, **(CURVE_ALIASES if shared is CurveLook else {})}
    return keywords(aliases=aliases, gathered=shared, defaults={"censor": True})


def renamed(own: Sequence[str], given: GroupNames, levels: Sequence[Hashable] = ()) -> list[str]:
    """A list names every group, in order. A dict or a Series names those that it has, and the rest keep their `own`.

    A key is a group's own name, its entry in `levels`, or the "B" of "arm=B".
    """
    if isinstance(given, Mapping | pd.Series):
        found = [_matches(key, own, levels) for key, _ in given.items()]
        is_bare = isinstance(given, pd.Series) and is_default(given.index)
        if not is_bare or (len(found) == len(own) and all(len(places) == 1 for places in found)):
            names: dict[int, str] = {}
            for (key, name), places in zip(given.items(), found):
                if len(places) != 1 or places[0] in names:
                    problem = "a group that is named twice" if len(places) == 1 else "not one of the groups"
                    raise ValueError(f"The names have the key {key!r}, which is {problem}: {listing(own)}.")
                names[places[0]] = str(name)
            return [names.get(place, name) for place, name in enumerate(own)]
    if isinstance(given, set | frozenset):
        raise TypeError("A set of names has no order. Pass a list, or a dict by group.")
    listed = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(listed) != len(own):
        raise ValueError(
            f"There are {len(listed)} group names for {len(own)} groups. Pass a list with one for each of the "
            f"{len(own)} groups, or a dict by group."
        )
    return listed


def _matches(key: Hashable, own: Sequence[str], levels: Sequence[Hashable]) -> list[int]:
    text = label(key)
    return (
        [place for place, level in enumerate(levels) if label(level) == text]
        or [place for place, name in enumerate(own) if name == text]
        or [place for place, name in enumerate(own) if name.endswith(f"={text}")]
    )
