"""Lin and Ying's additive hazards model: equation (4) of docs/methods.md."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.outcome import Outcome
from pyaft.kernels.losses.smooth import QuadraticLoss
from pyaft.matrix.base import LEAST_COLUMNS, SPARSE_ENTRIES, SparseMatrix, spans
from pyaft.matrix.design import Design
from pyaft.models import family
from pyaft.models.base import CACHED_ENTRIES, Baseline, Model
from pyaft.models.kaplan_meier import HALF
from pyaft.models.timeline import Timeline, by_stratum_and_time
from pyaft.saving.state import saved


@family("additive")
class Additive(Model):
    """D = X'HX and d = X'`target`. A bin spans the time since the bin before it, and its risk set is constant.

    Methods that take `columns` have one column of X in each row.
    """

    title = "Additive hazards"
    effect = "hazard difference"
    exponentiate = False

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.weights, self.status = self.outcome.weights, self.outcome.surv.status
        self.total_weight = float(self.weights.sum())
        self.timeline = Timeline(self.outcome.surv, every_time=True)
        self.sets = self.timeline.sets
        sizes = self.sets.totals(np.ones(len(self.weights)))
        occupied = sizes > 0
        self.per_weight = np.divide(1, self.sets.totals(self.weights), out=np.zeros(len(occupied)), where=occupied)
        self.lengths = np.diff(self.timeline.times, prepend=0) * occupied
        self.spans = self.lengths * (sizes > 1)  # a row alone at risk adds nothing to D but rounding, however long
        self.jumps = self.timeline.failures(self.weights * self.status) * self.per_weight
        self.exposure = self.sets.exposures(self.spans)
        self.target = self.weights * (self.status - self.sets.exposures(self.jumps))
        if self.outcome.offset.any():
            self.target -= self.curved(self.outcome.offset[None])[0]

    def arrange(self, outcome: Outcome) -> Ints:
        return by_stratum_and_time(outcome)

    def loss(self, divisor: float | None = None) -> QuadraticLoss:
        """(β'Dβ / 2 − β'd) over `divisor`, which is Σ weights by default."""
        divisor = divisor or self.total_weight
        rate = self.spans * self.per_weight * divisor
        return QuadraticLoss(self.sets, self.weights / divisor, rate, self.exposure, self.target / divisor)

    def curvature(self, design: Design, columns: Ints) -> float:
        """The mean of the Hessian's diagonal, D_kk / W."""
        matrix, rows = design.matrix, len(self.order)
        if isinstance(matrix, SparseMatrix):
            parts = matrix.column_runs(len(columns), SPARSE_ENTRIES)
            total = sum(self._sparse_trace(matrix, design, columns[part]) for part in parts)
        else:
            parts = spans(len(columns), max(CACHED_ENTRIES // rows, LEAST_COLUMNS))
            total = sum(self._trace(design.read(columns[part])) for part in parts)
        return total / self.total_weight / max(len(columns), 1)

    def _trace(self, columns: Floats) -> float:
        """Σ D_kk: the squares over each row's time at risk, less those of the risk sets' means."""
        totals = self.sets.totals_of(self.weights, columns)
        of_rows = np.einsum("ij,ij->j", columns, columns) @ (self.weights * self.exposure)
        return float(of_rows - np.einsum("ij,ij->j", totals, totals) @ (self.spans * self.per_weight))

    def _sparse_trace(self, matrix: SparseMatrix, design: Design, columns: Ints) -> float:
        """Σ D_kk from the nonzeros alone: a column's total over the risk set changes only as they enter and leave."""
        design.execution.poll()
        entries = matrix.values[:, columns][design.rows].tocoo()
        rows, values = entries.row, entries.data / design.scale[columns][entries.col]
        bins = np.append(self.timeline.enter[rows], self.timeline.leave[rows])
        order = np.lexsort((bins, np.tile(entries.col, 2)))
        totals = np.cumsum(np.append(self.weights[rows] * values, -self.weights[rows] * values)[order])
        rates = np.diff(np.cumsum(self.spans * self.per_weight)[bins[order]])
        return float((self.weights * self.exposure)[rows] @ values**2 - totals[:-1] ** 2 @ rates)

    def curved(self, columns: Floats) -> Floats:
        """H times each column, so that `columns @ curved(columns).T` is D."""
        return self.loss(1).hessian_times(self.target, np.ascontiguousarray(columns))

    def means(self, columns: Floats) -> Floats:
        """x̄(t): each column's weighted mean over each bin's risk set."""
        return self.sets.totals_of(self.weights, np.ascontiguousarray(columns)) * self.per_weight

    def event_terms(self, columns: Floats) -> Floats:
        """√w (x − x̄(t)) at each event, whose cross-product is B."""
        events = np.flatnonzero(self.status)
        return np.sqrt(self.weights[events]) * (
            columns[:, events] - self.means(columns)[:, self.timeline.leave[events]]
        )

    def residuals(self, columns: Floats, eta: Floats) -> Floats:
        """∫ (x − x̄(t)) dM for each row, where dM = dN − Y (dΛ₀ + η dt)."""
        eta = eta + self.outcome.offset
        steps = self.jumps - self.spans * self.means(eta[None])[0]
        martingale = self.status - self.sets.exposures(steps) - eta * self.exposure
        out = columns * martingale
        for row, mean in zip(out, self.means(columns)):
            expected = self.sets.exposures(mean * steps) + eta * self.sets.exposures(mean * self.spans)
            row -= self.status * mean[self.timeline.leave] - expected
        return out

    def criterion(self, predictors: Floats) -> Floats:
        """β'Dβ − 2β'd, for each column Xβ of `predictors`, whose rows are in the outcome's order."""
        return 2 * self.loss(1).at_each(np.take(predictors.T, self.order, axis=1))

    def cumulative_hazards(self, eta: Floats) -> dict[int, "AdditiveCurve"]:
        steps = self.jumps - self.lengths * self.means((eta + self.outcome.offset)[None])[0]
        return {
            code: AdditiveCurve(
                self.timeline.times[bins], np.cumsum(self.lengths[bins]), np.cumsum(steps[bins]), self.jumps[bins]
            )
            for code, bins in self.timeline.strata()
        }

    def baselines(self, eta: Floats) -> dict[int, Baseline]:
        return dict(self.cumulative_hazards(eta))


@saved("AdditiveCurve")
@dataclass(frozen=True, eq=False)
class AdditiveCurve(Baseline):
    """Λ(t | η) = Λ₀(t) + η E(t), where E counts the time during which someone was at risk.

    At `times[k]`, E is `clock[k]` and Λ₀ is `hazard[k]`, after a jump of `jumps[k]`; both are linear in between. Λ can
    fall, so S(t) = exp(−max Λ(s) over s ≤ t). That maximum is at t or at a knot.
    """

    times: Floats
    clock: Floats
    hazard: Floats
    jumps: Floats

    stepped = False

    def survival(self, eta: Floats, times: Floats) -> Floats:
        out = np.empty((len(eta), len(times)))
        knots = np.searchsorted(self.times, times, "right") - 1
        hull, points, seen = [0], list(zip(self.clock.tolist(), self.hazard.tolist())), 0
        for column in np.argsort(times):
            k = knots[column]
            _extend_upper_hull(hull, points, range(seen + 1, k + 1))
            seen = k
            # The hull's slopes fall, so Λ₀ + η E peaks where they pass −η.
            with np.errstate(divide="ignore"):
                slopes = np.diff(self.hazard[hull]) / np.diff(self.clock[hull])
            peak = np.array(hull)[np.searchsorted(-slopes, eta)]
            out[:, column] = np.maximum(
                self.hazard[peak] + eta * self.clock[peak], self._between(k, times[column], eta)
            )
        return np.exp(-out)

    def _between(self, k: int, time: float, eta: Floats) -> Floats:
        start = self.hazard[k] + eta * self.clock[k]
        if k + 1 == len(self.times):
            return start
        end = self.hazard[k + 1] - self.jumps[k + 1] + eta * self.clock[k + 1]
        return start + (end - start) * (time - self.times[k]) / (self.times[k + 1] - self.times[k])

    def median(self, eta: Floats) -> Floats:
        level = -np.log(HALF)
        with np.errstate(divide="ignore", invalid="ignore"):
            least_eta = np.where(
                self.clock > 0, (level - self.hazard) / self.clock, np.where(self.hazard < level, np.inf, -np.inf)
            )
            first = np.searchsorted(-np.minimum.accumulate(least_eta), -eta)
            k = np.minimum(first, len(self.times) - 1)
            start = self.hazard[k - 1] + eta * self.clock[k - 1]
            end = self.hazard[k] - self.jumps[k] + eta * self.clock[k]
            share = np.where(end > np.log(2), (np.log(2) - start) / (end - start), 1)
        crossing = self.times[k] - (1 - share) * (self.times[k] - self.times[k - 1])
        return np.where(first < len(self.times), crossing, np.nan)

    def knots(self, eta: float) -> Floats:
        return self.times


def _extend_upper_hull(hull: list[int], points: list[tuple[float, float]], more: range) -> None:
    for k in more:
        x, y = points[k]
        if points[hull[-1]][0] == x and y <= points[hull[-1]][1]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = points[hull[-2]], points[hull[-1]]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(k)
