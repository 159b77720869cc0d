"""The drawing. Matplotlib is imported on first use, and no text from the data is read as mathematics."""

from pyaft.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    LABEL_ALIASES,
    VERMILION,
    Labels,
    Line,
    as_typed,
    axes,
    name_ticks,
)
from pyaft.plots.effects import coefficients
from pyaft.plots.groups import Display, estimates
from pyaft.plots.lines import curves, incidence, survival
from pyaft.plots.naming import GroupNames, renamed
from pyaft.plots.paths import Mark, largest_first, log_lambda, mark, model_sizes, scores, trace
from pyaft.plots.placing import legend, legend_below, make_room

__all__ = [
    "BLUE",
    "COLOURS",
    "GREY",
    "LABEL_ALIASES",
    "VERMILION",
    "Display",
    "GroupNames",
    "Labels",
    "Line",
    "Mark",
    "as_typed",
    "axes",
    "coefficients",
    "curves",
    "estimates",
    "incidence",
    "largest_first",
    "legend",
    "legend_below",
    "log_lambda",
    "make_room",
    "mark",
    "model_sizes",
    "name_ticks",
    "renamed",
    "scores",
    "survival",
    "trace",
]
