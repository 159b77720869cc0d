"""A model as points to add up, and the survival that goes with their total."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from pyaft._utils.aliases import Numbers, Predictors
from pyaft._utils.arrays import Floats, as_times
from pyaft._utils.messages import listing
from pyaft.data.formula.encoded import evaluated_names
from pyaft.data.tables.annotated import frame_for, is_table
from pyaft.data.tables.factors import label
from pyaft.data.tables.frames import is_mapping
from pyaft.plots import Axes, Labels
from pyaft.plots.scales import Scale, draw_scales, round_values
from pyaft.results.contributions import Contributions, Part, Ruler, ruler_of
from pyaft.results.fitted_model import FittedModel

POINTS = 100  # of the variable that has the widest effect
MOST_SCALES = 45
TOTALS = 2001  # at which the survival is evaluated
# The probabilities that get a tick, those that matter most first.
CHANCES = np.array([0.5, 0.9, 0.1, 0.7, 0.3, 0.8, 0.2, 0.6, 0.4, 0.95, 0.05, 0.99, 0.01, 0.98, 0.999])
FEWEST_TICKS = 6
LONGEST_BLANK = 4, 15  # points without a tick on a curved scale: a third of its length, within these limits
REFINEMENTS = 6  # rounds of finer ticks for such a blank


@dataclass(frozen=True, eq=False)
class Nomogram:
    """The `parts` are in points. A total of t points is η = `origin` + `unit` t, and rows reach `totals`."""

    model: FittedModel
    parts: list[Part]
    origin: float
    unit: float
    totals: tuple[float, float]

    @classmethod
    def of(cls, model: FittedModel, data: Predictors | None) -> Self:
        matrix, table, coef, sign = model.matrix, None, model.coef.toarray()[:, 0], model.model.risk_sign
        if data is not None:
            data = model.without_dropped(data)
            matrix = model.schema.read(data).matrix.imputed(model.center)
            if is_table(data) or is_mapping(data):
                coding = model.schema.coding
                table = frame_for(data, "data", [] if coding is None else evaluated_names(coding.terms))
        if matrix is None:
            raise ValueError("A nomogram needs the variables' ranges, and this fit holds no X. Pass it as data=.")
        link = matrix.times(model.coef)[:, 0]
        usable = np.isfinite(link) & (True if data is not None else model.outcome.weights > 0)
        if not usable.any():
            raise ValueError("No row of data has all the model's variables.")
        infinite = model.schema.names.isin(model.infinite)
        parts = list(Contributions(model.schema, coef, matrix, np.flatnonzero(usable), table, infinite).parts())
        offset = model.outcome.offset[model.outcome.weights > 0]
        parts += [[ruler_of("Offset", offset, 1.0)]] if offset.any() else []
        risks = [sign * np.concatenate([ruler.adds for ruler in part]) for part in parts]
        if not (widest := max(map(np.ptp, risks), default=0)):
            raise ValueError("The model has no variable that varies, so there is nothing to draw. Try a smaller s.")
        unit, lowest = sign * widest / POINTS, [sign * risk.min() for risk in risks]
        parts = [[replace(ruler, adds=(ruler.adds - low) / unit) for ruler in part] for part, low in zip(parts, lowest)]
        reached = (np.add.outer(link[usable], [offset.min(), offset.max()]) - sum(lowest)) / unit
        return cls(model, parts, float(sum(lowest) - coef @ model.center), unit, (reached.min(), reached.max()))

    def scales(self, times: Floats) -> list[list[Scale]]:
        """From the top down, in two blocks: the variables under their points, and survival under the total."""
        points, marks = np.arange(0, POINTS + 1, 10.0), round_values(*self.totals, 10, covering=True)
        totals = np.linspace(marks[0], marks[-1], TOTALS)
        variables = [scale for part in self.parts for ruler in part for scale in _scales(ruler)]
        outcomes = [_numbered("Total points", marks, _across(marks, totals)), *self._survival(times, totals)]
        return [[_numbered("Points", points, points), *variables], outcomes]

    def _survival(self, times: Floats, totals: Floats) -> Iterator[Scale]:
        levels, competing = self.model.schema.strata_levels, self.model.outcome.surv.competing is not None
        quantity = "Incidence" if competing else "Survival"
        for code, baseline in self.model.curves(self.model.read_or_typical())[0].baselines.items():
            stratum = "" if levels is None else f", stratum {label(levels[code])}"
            for time, curve in zip(times, baseline.survival(self.origin + self.unit * totals, times).T):
                name, low, high = f"{quantity} at time {time:.4g}{stratum}", curve[-1], curve[0]
                chances = CHANCES[(low <= CHANCES) & (high >= CHANCES)]
                if len(chances) < FEWEST_TICKS and low < high:
                    chances = np.append(chances, np.setdiff1d(round_values(low, high, 10).round(12), [0, 1, *chances]))
                if low == high or not len(chances):
                    level = f"{1 - high if competing else high:.2g} throughout"
                    yield Scale(name, (0, POINTS), np.array([POINTS / 2]), [level], listed=True)
                    continue
                # The first total at which the curve, which falls and may do so in steps, has reached each chance.
                places = _across(totals[np.searchsorted(-curve, -chances).clip(max=TOTALS - 1)], totals)
                yield _numbered(name, 1 - chances if competing else chances, places)

    def plot(self, times: Numbers, ax: Axes | None, labels: Labels) -> Axes:
        times, last = np.unique(as_times(times)), self.model.outcome.response().time.max()
        if not len(times) or times[-1] > last:
            raise ValueError(f"times must be within the follow-up, which ends at {last:g}; got {listing(times)}.")
        blocks = self.scales(times)
        if (size := sum(map(len, blocks))) > MOST_SCALES:
            raise ValueError(
                f"The nomogram would have {size} scales, of which {len(blocks[0]) - 1} are for variables, and a page "
                f"holds {MOST_SCALES}. Draw fewer times or a smaller model, such as a penalized fit at a larger s."
            )
        return draw_scales(blocks, ax, labels)


def _across(values: Floats, totals: Floats) -> Floats:
    return POINTS * (values - totals[0]) / (totals[-1] - totals[0])


def _numbered(name: str, values: Floats, places: Floats, ends: tuple[float, float] | None = None) -> Scale:
    words = [f"{value + 0:.10g}".replace("-", "−") for value in values]
    return Scale(name, ends or (places.min(), places.max()), places, words, listed=False)


def _scales(ruler: Ruler) -> Iterator[Scale]:
    """A curved effect gets a scale for each stretch on which it only rises or only falls."""
    if ruler.listed:
        yield Scale(ruler.name, (ruler.adds.min(), ruler.adds.max()), ruler.adds, list(map(str, ruler.values)), True)
        return
    values, steps = np.asarray(ruler.values, float), np.diff(ruler.adds).round(9)
    moving = np.flatnonzero(steps)
    turns = moving[1:][np.diff(np.sign(steps[moving])) != 0]
    decimals = 2 - int(np.floor(np.log10(np.ptp(values) or 1)))
    for first, last in pairwise([0, *turns, len(values) - 1]):
        x, points = values[first : last + 1], ruler.adds[first : last + 1]
        low, high = x[[0, -1]].round(decimals) + 0
        name = ruler.name + (f" ({low:.10g} to {high:.10g})".replace("-", "−") if len(turns) else "")
        ticks = _ticks(x, points)
        yield _numbered(name, ticks, np.interp(ticks, x, points), (points.min(), points.max()))


def _ticks(x: Floats, points: Floats) -> Floats:
    """Round values, and finer ones wherever a curved scale would have a long blank."""
    ticks = round_values(x[0], x[-1], int(np.clip(np.ptp(points) / 5, 3, 10)))
    longest = np.clip(np.ptp(points) / 3, *LONGEST_BLANK)
    for _ in range(REFINEMENTS if len(x) > 2 else 0):
        edges = np.union1d(ticks, x[[0, -1]])
        blanks = np.flatnonzero(np.abs(np.diff(np.interp(edges, x, points))) > longest)
        finer = np.concatenate([ticks, *(round_values(edges[k], edges[k + 1], 2) for k in blanks)])
        ticks = np.unique([float(f"{tick:.10g}") for tick in finer])
    return ticks
