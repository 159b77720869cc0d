"""The unpenalized Fine–Gray fit, with its inference."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft._utils.lazy import alias
from pyaft.competing.estimate import FineGraySolution
from pyaft.results.estimate import Estimate
from pyaft.saving.state import saved


@saved("CrrFit")
@dataclass(eq=False, repr=False)
class CrrFit(Estimate):
    """A Fine–Gray model without a penalty. Its coefficients are log subdistribution hazard ratios.

    Attributes
    ----------
    loglik : ndarray
        The log pseudo-likelihood at β = 0, and at the estimate. Their difference gives no valid test.
    ncompeting : int
        The rows that failed of another cause.
    iter : int
        The Newton steps taken.
    """

    solution: FineGraySolution

    always_sandwich = True
    why_infinite = "the likelihood rises for ever, as for a level without events of this cause"

    iter = alias[int]("solution.steps")

    @property
    def loglik(self) -> Floats:
        return np.array(self.solution.loglik)

    @property
    def ncompeting(self) -> int:
        return int(np.count_nonzero(self.outcome.surv.any_event * self.outcome.weights)) - self.nevent

    def _footnotes(self) -> list[str]:
        cause = self.outcome.surv.failcode
        return [f"The events are those of cause {cause!r}; {self.ncompeting} others compete.", *super()._footnotes()]
