"""What the joint and the univariate Cox fits share, and the univariate fit itself."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints
from pyaft._utils.messages import ConvergenceWarning, DataWarning, listing
from pyaft.cox.screen import Sweep
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import Schema
from pyaft.results.estimate import Estimate
from pyaft.saving.state import saved


@dataclass(eq=False, repr=False)
class CoxEstimate(Estimate):
    """Either result of `coxph`.

    Attributes
    ----------
    nobs, nevent : int
        The rows used, and their events.
    ties : str
        The method for tied event times.
    robust : bool
        Whether the variance is the sandwich.
    clusters : int or None
        How many independent groups of rows a robust variance rests on.
    left_out, infinite : list
        The columns that could not be estimated, and those without a finite estimate.
    dominated : list
        The columns whose robust standard error cannot be trusted, as one cluster or row has nearly all their variation.
    converged : bool
        Whether the solver met its tolerance.
    """

    schema: Schema
    outcome: Outcome
    dropped_rows: Ints
    ties: str
    clusters: int | None

    title = "Cox proportional hazards"
    effect = "hazard ratio"
    plot = Estimate.plot_coefficients

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether Newton's method ended by itself."""

    @property
    @abstractmethod
    def dominated(self) -> list[Hashable]:
        """The columns that vary in only one cluster."""

    @property
    def robust(self) -> bool:
        return self.clusters is not None

    @property
    def left_out(self) -> list[Hashable]:
        return self.schema.names[self.coef().isna().to_numpy()].tolist()

    def variance_kind(self) -> str:
        kind = "robust variances" if self.robust else "model-based variances"
        grouped = self.robust and self.clusters != np.count_nonzero(self.outcome.weights)
        return f"{kind}{f' on {self.clusters} clusters' if grouped else ''}, with {self.ties.capitalize()}'s ties"

    def footnotes(self) -> list[str]:
        return [message for message, _ in self.cautions()]

    def cautions(self) -> list[tuple[str, type[Warning]]]:
        """What the fit warns of when it is made, and repeats under its table."""
        found: list[tuple[str, type[Warning]]] = []
        if self.left_out:
            reason = "collinear with earlier columns, or "
            if self.univariate:
                reason = "" if self.schema.terms.equals(self.schema.names) else f"too many for the events, {reason}"
            found.append(
                (f"Left out (NaN), as {reason}constant in every risk set: {listing(self.left_out)}.", DataWarning)
            )
        if self.infinite:
            value = "" if self.univariate else " The value is only where the solver stopped."
            cause = "the likelihood rises for ever, as for a level without events"
            found.append((f"No finite estimate for {listing(self.infinite)}: {cause}.{value}", ConvergenceWarning))
        if self.dominated:
            cause = "one cluster or row has nearly all the variation"
            found.append((f"The robust se may be far too small for {listing(self.dominated)}: {cause}.", DataWarning))
        if not self.converged:
            advice = "Raise iter_max, or look for extreme values in X."
            message = f"{self._unfinished()} did not converge, so the numbers are not final. {advice}"
            found.append((message, ConvergenceWarning))
        return found

    def _unfinished(self) -> str:
        return "The fit"


@saved("UnivariateCoxFit")
@dataclass(eq=False, repr=False)
class UnivariateCoxFit(CoxEstimate):
    """A Cox model for each term alone. It has the table and the forest plot, but predicts nothing.

    Attributes
    ----------
    unconverged : list
        The columns for which `iter_max` steps were too few.
    """

    sweep: Sweep

    univariate = True

    def coef(self) -> pd.Series:
        """The log hazard ratios per unit: NaN for a constant column, and ±inf for one that separates."""
        return pd.Series(self.sweep.coef, self.schema.names, name="coef", copy=True)

    def vcov(self) -> pd.Series:
        """Each coefficient's variance."""
        return pd.Series(self.sweep.variance, self.schema.names, name="variance", copy=True)

    @property
    def infinite(self) -> list[Hashable]:
        return self.schema.names[self.sweep.infinite].tolist()

    @property
    def dominated(self) -> list[Hashable]:
        return self.schema.names[self.sweep.dominated].tolist()

    @property
    def unconverged(self) -> list[Hashable]:
        return self.schema.names[self.sweep.unfinished].tolist()

    @property
    def converged(self) -> bool:
        return not self.unconverged

    def _unfinished(self) -> str:
        return f"The fit of {listing(self.unconverged)}"

    def predict(self, *_: object, **__: object) -> NoReturn:
        raise ValueError("Predictions, curves and residuals need a joint fit, and this one is univariate.")

    survfit = residuals = predict
