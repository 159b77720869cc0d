"""The unpenalized Fine–Gray fit, with its inference."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft._utils.messages import ConvergenceWarning, DataWarning, listing, plural
from pyaft.competing.estimate import FineGraySolution
from pyaft.competing.fine_gray import FineGray
from pyaft.results.joint import JointEstimate
from pyaft.saving.state import saved


@saved("CrrFit")
@dataclass(eq=False, repr=False)
class CrrFit(JointEstimate):
    """A Fine–Gray model without a penalty. Its coefficients are log subdistribution hazard ratios.

    Attributes
    ----------
    loglik : ndarray
        The log pseudo-likelihood at β = 0, and at the estimate. Their difference gives no valid test.
    ncompeting : int
        The rows that failed of another cause.
    dominated : list
        The columns whose standard error cannot be trusted, as one cluster or row has nearly all their variation.
    iter : int
        The Newton steps taken.
    """

    solution: FineGraySolution

    model = FineGray
    title = FineGray.title
    effect = FineGray.effect

    @property
    def loglik(self) -> Floats:
        return np.array(self.solution.loglik)

    @property
    def ncompeting(self) -> int:
        return int(np.count_nonzero(self.outcome.surv.any_event * self.outcome.weights)) - self.nevent

    @property
    def dominated(self) -> list[Hashable]:
        return self.schema.names[self.solution.dominated].tolist()

    @property
    def iter(self) -> int:
        return self.solution.steps

    def footnotes(self) -> list[str]:
        cause = self.outcome.surv.failcode
        return [f"The events are those of cause {cause!r}; {self.ncompeting} others compete.", *super().footnotes()]

    def cautions(self) -> list[tuple[str, type[Warning]]]:
        found: list[tuple[str, type[Warning]]] = []
        if self.left_out:
            cause = "collinear with earlier columns, or constant in every risk set"
            found.append((f"Left out (NaN), as {cause}: {listing(self.left_out)}.", DataWarning))
        if self.infinite:
            cause = "the likelihood rises for ever, as for a level without events of this cause"
            value = "The value is only where the solver stopped."
            found.append((f"No finite estimate for {listing(self.infinite)}: {cause}. {value}", ConvergenceWarning))
        if self.dominated:
            cause = "one cluster or row has nearly all the variation"
            found.append((f"The se may be far too small for {listing(self.dominated)}: {cause}.", DataWarning))
        if self.clusters <= (columns := len(self.schema.names) - len(self.left_out)):
            sizes = f"{self.clusters} clusters for {plural(columns, 'column')}"
            found.append((f"With {sizes}, the variance is singular and far too small.", DataWarning))
        if not self.converged:
            message = "The fit did not converge, so the numbers are not final. Raise iter_max."
            found.append((message, ConvergenceWarning))
        return found
