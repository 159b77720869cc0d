"""The drawing. Matplotlib is imported on first use, and no text from the data is read as mathematics."""

from pyaft.plots.canvas import BLUE, COLOURS, GREY, VERMILION, Line, as_typed, axes, name_ticks
from pyaft.plots.groups import Display, estimates
from pyaft.plots.lines import curves, incidence, survival
from pyaft.plots.options import LABEL_ALIASES, Axes, CurveLook, GroupNames, Labels, drawing, renamed
from pyaft.plots.paths import Mark, largest_first, log_lambda, mark, model_sizes, scores, trace
from pyaft.plots.placing import legend, legend_below, make_room
