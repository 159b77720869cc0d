"""Selection with error control."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, GroupLabels, NaAction, Predictors, Response, RowValues, Seed, Selection, Table
from pyaft._utils.arrays import count, flag
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import each_warning_once, plural
from pyaft._utils.seeds import generator
from pyaft.data.study import Study
from pyaft.data.subjects import with_subjects
from pyaft.fitting.fitter import Fitter, ModelChoice
from pyaft.fitting.source import Source
from pyaft.path.runs import RunOptions
from pyaft.selection import sample_splitting
from pyaft.selection.candidates import Candidates
from pyaft.selection.results import MultiSplit, StabilitySelection
from pyaft.selection.stability import error_bound, first_to_enter
from pyaft.tuning.resamples import report_failures, run_resamples
from pyaft.tuning.splits import halves, subject_counts
from pyaft.tuning.tuned import Learner

LEAST_EVENTS = 4  # two for each half
TUNING = ["nfolds", "foldid", "cv_index", "tune", "early_stop", "type_measure", "alignment", "grouped", "fold_weights"]
TUNING += ["relax", "maxp", "parallel"]


@each_warning_once()
def stabsel(
    formula: Formula | Predictors,
    data: Table | Response | None = None,
    model: ModelChoice = "cox",
    q: int | None = None,
    cutoff: float | None = None,
    PFER: float | None = None,
    B: int = 50,
    random_state: Seed | None = None,
    *,
    unpenalized: Selection | None = None,
    groups: GroupLabels | None = None,
    id: RowValues | None = None,
    y: Response | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: object,
) -> StabilitySelection:
    """Stability selection, on `B` complementary pairs of half samples: ``stabsel(formula, data)`` or ``stabsel(X, y)``.

    Each half selects the first `q` variables to enter its path. Those that at least the share `cutoff` of the halves
    select are kept, and among p candidates the expected number of false ones is at most PFER = q² / ((2 cutoff − 1) p).

    Parameters
    ----------
    model : str, dict or function
        "cox", "gehan", "additive" or "wls"; a dict of arguments; or one of our penalized fitting functions.
    q : int, optional
        How many variables each half selects. Any two of `q`, `cutoff` and `PFER` give the third.
    cutoff : float, optional
        The share of the halves that must select a variable: 0.75, unless the other two are given.
    PFER : float, optional
        The bound on the expected number of false selections: 1, if it is needed to make up two.
    B : int
        The number of pairs of halves.
    unpenalized : list, optional
        Terms that are in every fit, and are not candidates.
    groups : array-like, dict or "terms", optional
        A label for each column, or each group's list of columns. The groups are then the candidates, and the penalty is
        the group lasso unless you name another.
    id : array-like or str, optional
        Each row's subject, whose rows stay in one half.
    y : Surv, optional
        The predictors' response, if it is not passed as `data`.
    n_jobs
        As in `validate`.
    **options
        The model's own arguments, such as `alpha` and `weights`.
    formula, data
        As in `coxph`.

    Returns
    -------
    StabilitySelection
        Its `selected` lists the variables that were kept, and `frequency` has the share of the halves that selected
        each.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> pyaft.stabsel("Surv(time, status) ~ .", veteran, B=10, random_state=1).selected
    ['karno']
    """
    chosen = _model(stabsel, model, options, unpenalized, groups)
    if refused := [name for name in TUNING if name in chosen.options]:
        raise RefusedArgument(
            f"stabsel takes the first q variables of a path and tunes nothing, so it takes no {refused[0]}."
        )
    study, learner = _planned(chosen, Source.of(formula, data, y, na_action, id=id))
    rng, pairs = generator(random_state), count(B, "B")
    if len(learner.problems) > 1:
        raise RefusedArgument("stabsel tunes nothing, so it takes one penalty, not a list of them to choose from.")
    (problem,) = learner.problems
    _require_events(study, LEAST_EVENTS, "Each half needs at least 2.")
    candidates = Candidates.of(problem, study)
    bound = error_bound(len(candidates), q, cutoff, PFER)
    samples = [rows for _ in range(pairs) for rows in halves(study, rng)]
    fits = [partial(first_to_enter, problem, study, candidates, bound.q, rows) for rows in samples]
    attempts = run_resamples(fits, RunOptions.of(n_jobs, progress), study.matrix.entries)
    failures = report_failures(attempts, "half sample", "and count as selecting nothing")
    picked = np.concatenate([attempt.output for attempt in attempts if attempt.output is not None])
    frequency = pd.Series(
        np.bincount(picked, minlength=len(candidates)) / len(fits), candidates.names, name="frequency"
    )
    return StabilitySelection(*_about(study, learner, candidates), pairs, failures, frequency, *bound)


@each_warning_once()
def multi_split(
    formula: Formula | Predictors,
    data: Table | Response | None = None,
    model: ModelChoice = "cox",
    B: int = 50,
    random_state: Seed | None = None,
    *,
    rivals: bool | None = None,
    unpenalized: Selection | None = None,
    groups: GroupLabels | None = None,
    id: RowValues | None = None,
    y: Response | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: object,
) -> MultiSplit:
    """P-values that control the family-wise error: ``multi_split(formula, data)`` or ``multi_split(X, y)``.

    `B` times, one half of the subjects selects variables at its `lambda_min`, and the other half tests them in a fit
    without the penalty. The Bonferroni p-values are combined by Meinshausen, Meier and Bühlmann's quantile rule. A
    model is cut back along its path to one column for every 5 events of the testing half. A group has one test, of all
    its selected columns.

    Parameters
    ----------
    B : int
        The number of splits.
    rivals : bool, optional
        Test a promising variable again beside the correlated, unselected one that it may stand in for. That
        can only raise a p-value. It is the default, but for groups. False is the paper's procedure.
    others
        As in `stabsel`.

    Returns
    -------
    MultiSplit
        Its `pvalues` are already adjusted for the number of variables, and `summary` shows the smallest.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> pyaft.multi_split("Surv(time, status) ~ .", veteran, B=5, random_state=1).pvalues.idxmin()
    'karno'
    """
    chosen = _model(multi_split, model, options, unpenalized, groups)
    study, learner = _planned(chosen, Source.of(formula, data, y, na_action, id=id))
    rng, splits = generator(random_state), count(B, "B")
    if learner.tuning is None:
        raise TypeError("multi_split chooses λ in each split, so it needs a model's name or its tuning function.")
    candidates = Candidates.of(learner.problems[0], study)
    rivals = not candidates.grouped if rivals is None else flag(rivals, "rivals")
    if rivals and candidates.grouped:
        raise RefusedArgument("rivals compares single columns, so it cannot go with groups.")
    free, each = len(candidates.free), sample_splitting.EVENTS_A_COLUMN
    reason = f"The testing half needs {each} for each column" + (f", and {free} are unpenalized" if free else "")
    _require_events(study, 2 * each * (free + 1), f"{reason}.")
    draws = [(halves(study, rng), int(rng.integers(2**31))) for _ in range(splits)]
    fits = [partial(sample_splitting.one_split, learner, study, candidates, rivals, *draw) for draw in draws]
    attempts = run_resamples(fits, RunOptions.of(n_jobs, progress), study.matrix.entries)
    failures = report_failures(attempts, "split", "and count as p-values of 1")
    tested = [attempt.output for attempt in attempts if attempt.output is not None]
    table = sample_splitting.table(tested, splits, candidates.names)
    cut, most = sum(each.cut for each in tested), sample_splitting.most_columns(study)
    return MultiSplit(*_about(study, learner, candidates), splits, failures, table, cut, most, rivals)


def _model(
    caller: Callable[..., Any],
    given: ModelChoice,
    options: dict[str, object],
    unpenalized: Selection | None,
    groups: GroupLabels | None,
) -> Fitter:
    named = {name: value for name, value in (("unpenalized", unpenalized), ("groups", groups)) if value is not None}
    model = Fitter.of(given, **options, **named)
    model.refuse_misplaced(caller)
    if model.options.get("groups") is not None and "penalty" not in model.options:
        return replace(model, options={"penalty": "SG", "alpha": 0} | model.options)
    return model


def _planned(fitter: Fitter, source: Source) -> tuple[Study, Learner]:
    source, fitter = fitter.on(source)
    job = fitter.job(source, early_stop=True)
    if job is None or not isinstance(job.learner, Learner):
        raise TypeError(
            "Selection follows a penalized path on half samples. So the model must be a name, a dict or one of pyaft's "
            "penalized fitting functions, and an argument that goes by row must have a value for every row."
        )
    return with_subjects(job.study, "They were kept in one half."), job.learner


def _require_events(study: Study, least: int, reason: str) -> None:
    failed = subject_counts(study)[1]
    if failed.sum() < least:
        among = f"{len(failed)} {'subjects' if 'id' in study.labels else 'rows'}"
        raise ValueError(
            f"There are too few events for half samples: {plural(int(failed.sum()), 'event')} among {among}, where "
            f"{least} are needed. {reason}"
        )


def _about(study: Study, learner: Learner, candidates: Candidates) -> tuple[str, bool, list[Any]]:
    events = int(np.count_nonzero(study.outcome.surv.status * study.outcome.weights))
    title = f"{learner.problems[0].model.type.title}: {plural(len(study.outcome), 'row')}, {plural(events, 'event')}"
    return title, candidates.grouped, study.schema.names[candidates.free].tolist()
