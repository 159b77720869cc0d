"""The numbers at risk. This module needs Matplotlib at once, so it is imported only when a figure is drawn."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, BboxTransformTo, ScaledTranslation, Transform

from pyaft.models.product_limit import Counts
from pyaft.plots.placing import depth_of_axis

SHORT = 20  # characters of a name that fits in the margin. Longer ones stand above their numbers
LONGEST = 70  # characters in a line of those
KEY = 16  # points of a curve's line, beside its name
GAP = 5  # points
DIGIT, SPACE = 0.64, 0.8  # of the font's size: a digit's width in Matplotlib's wide default, and that between numbers
SMALLEST = 6  # points, of a font that can still be read


def table_depth(names: Sequence[str]) -> float:
    """In points."""
    return _line_height() * (1 + len(names) + sum(map(len, _headings(names))))


def _line_height() -> float:
    return 1.45 * FontProperties(size="small").get_size_in_points()


def _headings(names: Sequence[str]) -> list[list[str]]:
    """The lines above each row."""
    long = max(map(len, names)) > SHORT
    return [textwrap.wrap(name, LONGEST) if long else [] for name in names]


class RiskTable(Artist):
    """A row for each curve, under the axis. It follows the ticks, whatever the user does to them later."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self.counts: list[Counts] = []
        self.names: list[str] = []
        self.lines: list[Line2D] = []
        self.set_clip_on(False)
        self._laid_out: tuple[list[float], float, int] | None = None
        self._parts: list[Artist] = []

    @classmethod
    def of(cls, ax: Axes) -> "RiskTable":
        """The axes' one table, which all the curves on them share."""
        if (table := next((each for each in ax.artists if isinstance(each, cls)), None)) is None:
            ax.add_artist(table := cls(ax))
        return table

    def add(self, counts: Sequence[Counts], names: Sequence[str], lines: Sequence[Line2D]) -> None:
        self.counts += counts
        self.names += names
        self.lines += lines
        self._laid_out = None

    def get_children(self) -> list[Artist]:
        low, high = sorted(self.ax.get_xlim())
        slack = 1e-10 * (high - low)
        ticks = [float(tick) for tick in self.ax.get_xticks() if max(low, 0) - slack <= tick <= high + slack]
        wanted = (*self._fitted(ticks), round(depth_of_axis(self.ax)))
        if wanted != self._laid_out:
            self._laid_out, self._parts = wanted, self._lay_out(*wanted)
        return self._parts

    def draw(self, renderer: RendererBase) -> None:
        for part in self.get_children() if self.get_visible() else ():
            part.draw(renderer)

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        return Bbox.union([part.get_window_extent(renderer) for part in self.get_children()])

    def _fitted(self, ticks: list[float]) -> tuple[list[float], float]:
        """The ticks that get numbers, and their font's size: smaller if they would touch, and then fewer ticks."""
        ticks, size = sorted(ticks), FontProperties(size="small").get_size_in_points()
        if len(ticks) < 2:
            return ticks, size
        places = self.ax.get_xaxis_transform().transform([(tick, 0) for tick in ticks])[:, 0] * 72 / self.ax.figure.dpi
        digits = max(len(_count(number)) for counts in self.counts for number in counts.at_risk(np.array(ticks)))
        width, kept = SPACE + DIGIT * digits, [0]
        for k in range(1, len(ticks)):
            if abs(places[k] - places[kept[-1]]) >= min(size, SMALLEST) * width:
                kept.append(k)
        room = np.abs(np.diff(places[kept])).min(initial=size * width)
        return [ticks[k] for k in kept], float(room / width)

    def _lay_out(self, ticks: list[float], size: float, depth: float) -> list[Artist]:
        step, ax = _line_height(), self.ax
        down = depth + step
        parts: list[Artist] = [self._text(0, "Number at risk", self._shifted(ax.transAxes, 0, down), "left")]
        parts[0].set(fontweight="bold")
        # Half of the widest first number may stick out to the left of the axes.
        overhang = GAP + 0.2 * step * max(len(_count(counts.n_risk.max())) for counts in self.counts)
        for counts, name, heading, line in zip(self.counts, self.names, _headings(self.names), self.lines):
            down += step
            if heading:
                parts.append(self._key(line, 0, down))
            else:
                parts.append(self._key(line, -overhang - KEY, down))
                parts.append(self._text(0, name, self._shifted(ax.transAxes, -overhang - KEY - GAP, down), "right"))
            for words in heading:
                parts.append(self._text(0, words, self._shifted(ax.transAxes, KEY + GAP, down), "left"))
                down += step
            row = self._shifted(ax.get_xaxis_transform(), 0, down)
            numbers = counts.at_risk(np.array(ticks))
            parts += [self._text(tick, _count(number), row, "center", size) for tick, number in zip(ticks, numbers)]
        for part in parts:
            part.set_figure(ax.figure)
        return parts

    def _shifted(self, base: Transform, right: float, down: float) -> Transform:
        return base + ScaledTranslation(right / 72, -down / 72, self.ax.figure.dpi_scale_trans)

    def _text(self, x: float, words: str, place: Transform, side: str, size: float | str = "small") -> Text:
        return Text(x, 0, words, transform=place, ha=side, va="center", fontsize=size, parse_math=False)

    def _key(self, line: Line2D, right: float, down: float) -> Line2D:
        corner = ScaledTranslation(0, 0, BboxTransformTo(self.ax.bbox))
        in_points = Affine2D().scale(1 / 72) + self.ax.figure.dpi_scale_trans + corner
        key = Line2D([right, right + KEY], [-down, -down], transform=in_points)
        key.set(color=line.get_color(), linestyle=line.get_linestyle(), linewidth=line.get_linewidth())
        return key


def _count(weight: float) -> str:
    return f"{weight:.0f}" if weight >= 100 else f"{weight:.1f}".removesuffix(".0")
