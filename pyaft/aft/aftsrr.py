"""aftgee's aftsrr: the Gehan model without a penalty, and its inference."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Table, Vector
from pyaft._utils.lazy import alias
from pyaft._utils.messages import listing, plural
from pyaft.aft.estimate import LEAST_EVENTS, GehanSolution
from pyaft.data.reading import Rows, read_log_times, response_and_rows
from pyaft.data.response.surv import as_surv
from pyaft.data.subjects import is_robust
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.unpenalized import Unpenalized
from pyaft.models import ModelSpec
from pyaft.path.runs import RunOptions
from pyaft.results.estimate import Estimate
from pyaft.saving.state import saved

REFUSED = {
    "subset": "choose the rows first, as in data=frame[mask]",
    "contrasts": "factors have treatment contrasts. Choose the reference with relevel() or a Categorical",
    "rankWeights": "the weights are always Gehan's",
    "eqType": 'the estimate is always the exact minimizer, which aftgee calls "ns"',
    **dict.fromkeys(["se", "B", "robust"], "the variance is always the sandwich, which needs no resampling"),
    "control": "pass iter_max itself. The tolerance is fixed",
    **dict.fromkeys(["alpha", "lambda", "lambda_", "penalty"], "it has no penalty. Use penAFT"),
}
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


@entry_point(REFUSED, {"logY": "data"})
def aftsrr(
    formula: Formula | Predictors,
    data: Table | Response | Vector | None = None,
    weights: RowValues | None = None,
    id: RowValues | None = None,
    *,
    delta: Vector | None = None,
    cluster: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
    iter_max: int | None = None,
    n_jobs: int | None = None,
) -> Job[AftsrrFit]:
    """Fit the Gehan model without a penalty, with standard errors: ``aftsrr(formula, data)`` or ``aftsrr(X, y)``.

    The estimate is the exact minimizer of Gehan's rank loss, and its variance is a sandwich. The p-values are too small
    for variables that were selected on the same rows.

    Parameters
    ----------
    weights : array-like or str, optional
        Sampling weights, as in a case-cohort design. Only their ratios matter: even a whole weight is one row that
        stands for several, and not several that were observed. For counts, repeat the rows.
    id : array-like or str, optional
        Each row's subject. The variance takes the subjects as its clusters, unless there are others.
    delta : array-like, optional
        The events, for penAFT's form with log times: ``aftsrr(X, logY, delta=delta)``.
    iter_max : int, optional
        The most iterations, 100,000 by default.
    formula, data, cluster
        As in `coxph`.
    strata, offset, na_action, n_jobs
        As in `penAFT`.

    Returns
    -------
    AftsrrFit
        Its `summary` has the time ratios with their confidence intervals and p-values. It also has `coef`, `vcov`,
        `confint`, `tests`, `predict`, `survfit` and `plot_coefficients`.

    Examples
    --------
    >>> fit = pyaft.aftsrr("Surv(time, status) ~ karno + age", data=pyaft.datasets.load("veteran"))
    >>> print("{time_ratio:.2f} ({lower:.2f} to {upper:.2f})".format(**fit.summary().loc["karno"]))
    1.04 (1.03 to 1.05)
    """
    roles = Rows(weights=weights, offset=offset, strata=strata, id=id, cluster=cluster, na_action=na_action)
    y, roles = response_and_rows("aftsrr", formula, data, roles)
    if y is not None and delta is None:
        y = as_surv(y, "Without delta=, y")
    study = read_log_times(formula, y, delta, roles)
    return Job(AftsrrFit, study, Unpenalized(ModelSpec("gehan"), is_robust(study, True), iter_max), RunOptions(n_jobs))
