"""Nested cross-validation, and a finished fit on another cohort."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, Lambda, NaAction, Numbers, Predictors, Response, RowValues, Seed, Table
from pyaft._utils.arrays import Ints, as_series, check_length, count
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import each_warning_once, plural, refuse_rows, warn
from pyaft._utils.seeds import generator
from pyaft.data.study import Study
from pyaft.data.subjects import with_subjects, without_search
from pyaft.data.tables.factors import as_factor
from pyaft.data.tables.frames import positions
from pyaft.data.tables.labels import labels_of
from pyaft.fitting.fitter import Fitter, ModelChoice
from pyaft.fitting.source import Source
from pyaft.path.runs import RunOptions
from pyaft.results.base import Fit
from pyaft.tuning.folds import Folds, make_folds
from pyaft.tuning.resamples import report_failures, run_resamples
from pyaft.tuning.splits import subject_counts
from pyaft.validation import accuracy
from pyaft.validation.cohort import on_cohort
from pyaft.validation.follow_up import FollowUp
from pyaft.validation.held_out import Trial, default_times, scored_at
from pyaft.validation.refitter import Refitter
from pyaft.validation.result import Validation
from pyaft.validation.tables import checked_times

FOLDS = 10
PROBES = 300  # rows on which the folds' models are compared with each other


@each_warning_once()
def validate(
    formula: Formula | Predictors | Fit,
    data: Table | Response | Predictors | None = None,
    model: ModelChoice = "cox",
    folds: int | RowValues = FOLDS,
    repeats: int = 1,
    times: Numbers | None = None,
    id: RowValues | None = None,
    random_state: Seed | None = None,
    *,
    s: Lambda | None = None,
    y: Response | None = None,
    weights: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: object,
) -> Validation:
    """Score a model on rows that it has not seen.

    ``validate(formula, data)`` and ``validate(X, y)`` are nested cross-validation: the scaling, the knots, `exclude`, α
    and λ are all learned again without the fold that is scored. ``validate(fit, data=new)`` scores a finished fit.

    Parameters
    ----------
    formula : str, DataFrame, matrix or fit
        A formula, the predictors, or a finished fit.
    data : DataFrame, Surv or matrix
        The formula's table, the predictors' response, or a finished fit's new cohort.
    model : str, dict or function
        "cox", "gehan", "additive" or "wls"; a dict of arguments such as ``{"model": "gehan", "alpha": 0.5}``; or a
        function such as ``pyaft.coxph``, which is called as ``model(formula, data=training_rows)``.
    folds : int, array-like or str
        The number of outer folds, which are balanced on events; or each row's fold, such as its centre.
    repeats : int
        How often the random folds are drawn.
    times : array-like, optional
        For the AUC and the Brier score: by default, 15 quantiles from 10% to 80% of the event times.
    id : array-like or str, optional
        Each row's subject, whose rows stay in one fold and count as one in the intervals. By default, the model's
        clusters; for a finished fit, its column of clusters or subjects, if `data` has it.
    s : float or str, optional
        The λ that is scored: by default ``"lambda.min"``.
    y : Surv, optional
        The new cohort's response, for a fit that has no formula.
    weights : array-like or str, optional
        Sampling weights, for both fitting and scoring.
    strata : array-like or str, optional
        If they are not in the formula. For a finished fit, the new cohort's.
    offset : array-like or str, optional
        If it is not in the formula. For a finished fit, the new cohort's.
    n_jobs : int, optional
        The resamples run side by side, on all cores or on joblib's backend. Results do not depend on it.
    **options
        The model's own arguments, such as `alpha`, `unpenalized` or the inner `nfolds`.

    Returns
    -------
    Validation
        Its `scores` are the C-index, the integrated AUC, the Brier score and the calibration slope, with confidence
        intervals. It also has the held-out `predictions`, and tables and plots of calibration, ROC curves and net
        benefit.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> result = pyaft.validate("Surv(time, status) ~ .", veteran, folds=5, random_state=1)
    >>> print(result.scores.loc["concordance"].round(1).tolist())
    [0.7, 0.6, 0.8]
    """
    roles = {"weights": weights, "strata": strata, "offset": offset, "id": id}
    if isinstance(formula, Fit):
        unused = {"model": not isinstance(model, str) or model != "cox", "folds": not np.array_equal(folds, FOLDS)}
        unused |= {"repeats": repeats != 1, "random_state": random_state is not None, "n_jobs": n_jobs is not None}
        unused |= {"progress": progress is not None} | dict.fromkeys(options, True)
        if name := next((name for name, given in unused.items() if given), None):
            hint = " Pass the response as y=." if name == "model" else ""
            raise RefusedArgument(f"A finished fit is scored as it is, so validate takes no {name} with it.{hint}")
        return on_cohort(formula, data, y, roles, s, times, na_action)
    if hasattr(formula, "get_params"):
        raise TypeError("For a scikit-learn estimator, validate the fit that it holds: estimator.result_.")
    chosen, rng, run_options = Fitter.of(model, **options), generator(random_state), RunOptions.of(n_jobs, progress)
    chosen.refuse_misplaced(validate)
    source, chosen = chosen.on(Source.of(formula, data, y, na_action, **roles))
    source, labels = _without_fold_column(source, folds)
    by_rule = s is None or isinstance(s, str)  # a given λ may lie below where the grid would stop
    refitter = Refitter.of(source, chosen, s, early_stop=by_rule)
    study = with_subjects(refitter.study, "They were kept in one fold.")
    refitter = replace(refitter, study=study if refitter.job is None else without_search(study))
    follow_up = FollowUp.of(study.outcome, study.labels.get("id"))
    repetitions = _folds(study, folds if labels is None else labels, count(repeats, "repeats"), rng)
    if times is not None:
        times = checked_times(times, follow_up, "AUC or Brier score")
    everyone, tests = np.arange(len(follow_up)), [test for repetition in repetitions for test in repetition]
    probes = np.sort(rng.permutation(everyone[study.outcome.weights > 0])[:PROBES])
    seeds = rng.integers(2**31, size=len(tests)).tolist()
    fits = [partial(refitter, np.delete(everyone, test), test, probes, seed) for test, seed in zip(tests, seeds)]
    attempts = run_resamples(fits, run_options, study.matrix.entries, threads=refitter.job is not None)
    failures = report_failures(attempts, "fold", "so their rows were not scored")
    trials = [attempt.output for attempt in attempts]
    index = labels_of(y if data is None else data) if source.table is None else source.table.index
    return _result(study, follow_up, repetitions, trials, failures, times, index)


def _without_fold_column(source: Source, folds: int | RowValues) -> tuple[Source, pd.Series | None]:
    """With each row's fold, if those were given. Their column is no predictor, unless the formula names it."""
    table = source.table
    if not isinstance(folds, str) and np.ndim(folds) == 0:  # type: ignore[arg-type]
        return source, None
    given = source.with_roles({"folds": folds}).roles["folds"]
    if not isinstance(given, str):
        check_length(given, source.size, "folds")
        return source, as_series(given, "folds")
    if table is None:
        raise TypeError(f"folds={given!r} names a column, which needs a formula or a DataFrame.")
    labels = table.iloc[:, positions(table, [given])[0]]
    named = source.formula_names()
    if given in named or any(isinstance(role, str) and role == given for role in source.roles.values()):
        return source, labels
    return source.without(given), labels


def _folds(study: Study, folds: object, repeats: int, rng: np.random.Generator) -> list[Folds]:
    subjects = {role: labels for role, labels in study.labels.items() if role == "id"}
    if isinstance(folds, pd.Series):
        if repeats > 1:
            raise RefusedArgument("repeats draws the random folds again, so it cannot go with folds that are given.")
        given = as_factor(folds).take(study.kept).compact()
        refuse_rows(given.codes < 0, "folds is missing", rows=study.kept)
        return [make_folds(replace(study, labels=subjects | {"foldid": given}), None, rng)]
    size, failed = count(folds, "folds", 2), subject_counts(study)[1]
    if failed.sum() < size or len(failed) < 2 * size:
        raise ValueError(
            f"There are too few events for the folds: {plural(int(failed.sum()), 'event')} among {len(failed)} "
            f"{'subjects' if subjects else 'rows'}, for {size} folds. Risks are compared within a fold, so each needs "
            "an event and another row. Lower folds."
        )
    return [make_folds(replace(study, labels=subjects), size, rng) for _ in range(repeats)]


def _result(
    study: Study,
    follow_up: FollowUp,
    repetitions: list[Folds],
    trials: list[Trial | None],
    failures: dict[int, str],
    times: Numbers | None,
    index: pd.Index | None,
) -> Validation:
    size, repeats = len(repetitions[0]), len(repetitions)
    risks, numbers, unscored = np.full((study.size, repeats), np.nan), np.full((study.size, repeats), -1), 0
    for k, trial in enumerate(trials):
        if trial is not None:
            repeat, fold = divmod(k, size)
            rows: Ints = study.kept[trial.held.rows]
            risks[rows, repeat], numbers[rows, repeat] = trial.held.risk, fold
            unscored += len(repetitions[repeat][fold]) - len(rows)
    fitted = [trial for trial in trials if trial is not None]
    cause = "The training rows lack their stratum, their level of a factor, or their interval of a cut."
    if (numbers < 0).all():
        raise ValueError(f"No held-out row has a prediction. {cause}")
    notes = [f"{plural(unscored, 'held-out row')} got no prediction, and went unscored. {cause}"] if unscored else []
    for note in notes:
        warn(note)
    models = [trial.held for trial in fitted if len(trial.held.rows)]
    scored = follow_up.take(np.concatenate([model.rows for model in models]))
    probed = [[trial.probed for trial in trials[k * size : (k + 1) * size] if trial] for k in range(repeats)]
    at = scored_at([trial.about for trial in fitted])
    how_often = f", {repeats} times" if repeats > 1 else ""
    return Validation(
        title=f"{fitted[0].about.title}{at}, by nested {size}-fold cross-validation{how_often}",
        follow_up=follow_up,
        models=models,
        predictions=pd.DataFrame(risks, index).mean(axis=1).rename("risk"),
        foldid=pd.DataFrame(numbers, index).rename_axis(columns="repeat"),
        times=default_times(scored) if times is None else checked_times(times, scored, "AUC or Brier score"),
        sizes=np.array([trial.about.size for trial in fitted]),
        failures=failures,
        inflation=float(np.mean([accuracy.inflation(each) for each in probed if each])),
        nested=True,
        notes=notes,
    )
