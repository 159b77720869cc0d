"""The residuals of a fitted Cox model, without the case weights."""

import numpy as np
from scipy import special

from pyaft._utils.arrays import Floats, Ints
from pyaft.cox.estimate import CoxSolution
from pyaft.cox.model import Cox
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.data.response.outcome import Outcome


class Residuals:
    """Columns come centred, in the model's order. Results are in the study's order, with NaN for a row of no weight."""

    def __init__(self, outcome: Outcome, ties: str, solution: CoxSolution) -> None:
        self.size, self.solution, self.model = len(outcome), solution, Cox(outcome, ties)
        self.at = PartialLikelihood(self.model)
        self.at.move(solution.eta[self.model.order])
        self.status = self.model.outcome.surv.status

    @property
    def events(self) -> Ints:
        """The study's rows that are events, by stratum and time."""
        return self.model.order[self.status == 1]

    def martingale(self) -> Floats:
        return self._by_row(self.status - self._expected())

    def deviance(self) -> Floats:
        """The signed root of the Poisson deviance of δ against its expectation."""
        expected = self._expected()
        return self._by_row(
            np.sign(self.status - expected) * np.sqrt(2 * special.kl_div(self.status, expected).clip(0))
        )

    def score(self, columns: Floats) -> Floats:
        return self._by_row((self.at.kernel.scores(columns) / self.model.weights).T)

    def dfbeta(self, columns: Floats) -> Floats:
        return self._times_variance(self.score(columns))

    def dfbetas(self, columns: Floats) -> Floats:
        return self.dfbeta(columns) / np.linalg.norm(self.solution.naive_root, axis=1)  # NaN / 0 for one left out

    def schoenfeld(self, columns: Floats) -> Floats:
        """A row for each of the `events`."""
        return self.at.kernel.schoenfeld(columns)[:, self.status == 1].T

    def scaled(self, schoenfeld: Floats) -> Floats:
        """Each row then estimates β at its time."""
        return self.solution.coef + len(schoenfeld) * self._times_variance(schoenfeld)

    def _expected(self) -> Floats:
        return self.at.expected().clip(0) / self.model.weights

    def _times_variance(self, values: Floats) -> Floats:
        root = self.solution.naive_root
        return np.where(np.isnan(self.solution.coef), np.nan, values @ root @ root.T)

    def _by_row(self, values: Floats) -> Floats:
        out = np.full((self.size, *values.shape[1:]), np.nan)
        out[self.model.order] = values
        return out
