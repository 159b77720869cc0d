"""The unpenalized Gehan fit, with its inference."""

from collections.abc import Hashable
from dataclasses import dataclass

from pyaft._utils.lazy import alias
from pyaft._utils.messages import listing, plural
from pyaft.aft.estimate import LEAST_EVENTS, GehanSolution
from pyaft.results.estimate import Estimate
from pyaft.saving.state import saved

# With fewer, the estimate is far from normal, or its variance is too uncertain.
FEW_EVENTS, EVENTS_PER_COLUMN, FEW_CLUSTERS = 20, 3, 20


@saved("AftsrrFit")
@dataclass(eq=False, repr=False)
class AftsrrFit(Estimate):
    """A Gehan model without a penalty. Its coefficients are log time ratios.

    Attributes
    ----------
    loss, optimality : float
        The Gehan loss at the estimate, and its certificate as in a penalized fit.
    thin : list
        The columns whose standard error cannot be trusted, as they vary among too few events.
    tied : bool
        Whether ties among the residuals hold the estimate in place, so that no standard error can be trusted.
    """

    solution: GehanSolution

    always_sandwich = True
    constant_within = "within the strata"
    why_infinite = "lengthening some censored times for ever costs nothing, as for a level without events"

    loss = alias[float]("solution.loss")
    optimality = alias[float]("solution.optimality")
    thin = alias[list[Hashable]]("dominated")
    tied = alias[bool]("solution.jumps")

    def _doubts(self) -> list[str]:
        doubts, columns = [], self.nvars - len(self.left_out)
        if self.nevent < max(FEW_EVENTS, EVENTS_PER_COLUMN * columns):
            doubts.append(f" with so few events: {self.nevent} for {plural(columns, 'column')}.")
        elif (self.clusters or 0) < max(FEW_CLUSTERS, columns + 1):
            doubts.append(f" with so few clusters: {self.clusters}. For a few large groups, use strata() or a factor.")
        elif self.thin:
            doubts.append(
                f" for {listing(self.thin)}: about {LEAST_EVENTS} events or fewer have nearly all the variation, as "
                "with a rare level or extreme values."
            )
        if self.tied:
            doubts.append(
                ": so many residuals are tied that the estimate moves only in large jumps. Use finer times, or spread "
                "each one at random over the interval that it was rounded from."
            )
        return [f"The standard errors cannot be trusted{doubt}" for doubt in doubts]
