"""aftgee's aftsrr: the Gehan model without a penalty."""

from __future__ import annotations

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Table, Vector
from pyaft.aft.aftsrr_fit import AftsrrFit
from pyaft.data.reading import Rows, read_log_times, response_and_rows
from pyaft.data.response.surv import as_surv
from pyaft.data.subjects import is_robust
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.unpenalized import Unpenalized
from pyaft.models import ModelSpec
from pyaft.path.runs import RunOptions

REFUSED = {
    "subset": "choose the rows first, as in data=frame[mask]",
    "contrasts": "factors have treatment contrasts. Choose the reference with relevel() or a Categorical",
    "rankWeights": "the weights are always Gehan's",
    "eqType": 'the estimate is always the exact minimizer, which aftgee calls "ns"',
    **dict.fromkeys(["se", "B", "robust"], "the variance is always the sandwich, which needs no resampling"),
    "control": "pass iter_max itself. The tolerance is fixed",
    **dict.fromkeys(["alpha", "lambda", "lambda_", "penalty"], "it has no penalty. Use penAFT"),
}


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
