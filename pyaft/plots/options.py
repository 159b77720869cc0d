"""The keywords that plots share. They are written here once, and spelt out in each plot's signature."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from pyaft._utils.aliases import Numbers
from pyaft._utils.keywords import Function, keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # so that an annotation does not import Matplotlib

LABEL_ALIASES = {"main": "title", "xlabel": "xlab", "ylabel": "ylab"}  # R's name, and Matplotlib's
CURVE_ALIASES = {"pval": "pvalue", "mark_time": "censor"}  # survminer's name, and survival's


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
