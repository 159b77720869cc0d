"""Several models, tuned and scored on the same splits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from pyaft._utils.aliases import Formula, NaAction, Numbers, Predictors, Response, RowValues, Seed, Table, Vector
from pyaft._utils.arrays import Ints, as_times, count, number
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import each_warning_once, plural, warn
from pyaft._utils.seeds import generator
from pyaft.data import subsets
from pyaft.data.formula.adapter import as_formula
from pyaft.data.formula.syntax import names_in, parse_formula, with_right
from pyaft.data.formula.terms import expand
from pyaft.data.response.surv import Surv
from pyaft.data.study import Study
from pyaft.data.subjects import clusters_as_subjects, joined, warn_of_parted, with_subjects
from pyaft.data.tables.factors import Factor
from pyaft.fitting.fitter import OWN_ARGUMENTS, Fitter, FittingFunction, ModelChoice, ModelName
from pyaft.fitting.source import Source
from pyaft.path.runs import RunOptions
from pyaft.tuning.resamples import report_failures, run_resamples
from pyaft.tuning.splits import Split, given_split, random_split
from pyaft.validation.comparison import Comparison, paired_scores
from pyaft.validation.follow_up import FollowUp
from pyaft.validation.held_out import Trial, scored_at, typical_times
from pyaft.validation.refitter import Refitter

Models: TypeAlias = ModelName | Iterable[ModelName | FittingFunction] | Mapping[str, Any]  # each value is a ModelChoice
TEST_SIZE = 0.3


@keywords()
@each_warning_once()
def compare(
    formula: Formula | Predictors,
    data: Table | Response,
    models: Models | None = None,
    splits: int | Iterable[tuple[Vector, Vector]] = 10,
    test_size: float = TEST_SIZE,
    times: Numbers | None = None,
    *,
    id: RowValues | None = None,
    weights: RowValues | None = None,
    na_action: NaAction | None = None,
    random_state: Seed | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Tune each model on each training set, and score it at its `lambda_min` on the rest.

    The result prints each model's paired differences from the first, with limits. ``compare(X, y)`` is the matrix form.

    Parameters
    ----------
    models : list or dict, optional
        Names among "gehan", "cox", "additive" and "wls"; by default the first three, without Gehan for
        start-stop data. With a `Crisk`, only "cox" will do, and it is Fine–Gray.
        A dict maps each label to such a name; to a function like
        ``functools.partial(pyaft.cv_glmnet, alpha=0.5)``; to a formula, for a Cox model; or to a dict of arguments.
        That dict may have a ``"formula"``, and needs a ``"model"`` unless its label is a model's name or it is Cox's
        formula. A formula may start at its ``~``. All models use the rows that are complete for every formula.
    splits : int or list
        The number of random splits, balanced on events, or pairs of training and test positions.
    test_size : float
        The share of rows in a random test set.
    times : array-like, optional
        For the AUC and the Brier score: by default, 15 quantiles from 10% to 80% of the event times. Each split uses
        those that its follow-up covers. Start-stop data get neither score.
    id : array-like or str, optional
        Each row's subject, whose rows stay on one side of a split, and in one fold. So do the rows of any
        model's own `id` or clusters.
    weights : array-like or str, optional
        Sampling weights, for both fitting and scoring.
    n_jobs
        As in `validate`.
    formula, data
        As in `coxph`.

    Returns
    -------
    Comparison
        A DataFrame of each model's mean scores. Its `differences` gives the paired differences with their confidence
        intervals, and `by_split` has the scores on each split.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> list(pyaft.compare("Surv(time, status) ~ .", veteran, splits=2, random_state=1).index)
    ['gehan', 'cox', 'additive']
    """
    rng, run_options = generator(random_state), RunOptions.of(n_jobs, progress)
    source = Source.of(formula, data, None, na_action, id=id, weights=weights)
    chosen = None if models is None else _models(models)
    study = _outcomes(source, chosen or {})
    chosen = chosen or _models(_default_models(study.outcome.surv))
    refitters = {name: Refitter.of(*model.on(source)) for name, model in chosen.items()}
    study = _with_shared_subjects(_on_shared_rows(study, refitters), refitters.values())
    study, pairs = _splits(study, _factors(source, study, refitters.values()), splits, test_size, rng)
    follow_up = FollowUp.of(study.outcome, study.labels.get("id"))
    times = typical_times(follow_up) if times is None else np.unique(as_times(times))
    refitters = {name: _with_ids(refitter, study) for name, refitter in refitters.items()}
    fits = []
    for train, test in pairs:
        seed = int(rng.integers(2**31))
        fits += [partial(_trial, refitter, study.kept, train, test, seed) for refitter in refitters.values()]
    threads = all(refitter.job is not None for refitter in refitters.values())
    attempts = run_resamples(fits, run_options, max(each.study.matrix.entries for each in refitters.values()), threads)
    keys = [(name, split) for split in range(len(pairs)) for name in refitters]
    for k, name in enumerate(refitters):
        report_failures(attempts[k :: len(refitters)], f"{name} model", "so those splits were left out for all")
    failures = {key: attempt.failure for key, attempt in zip(keys, attempts) if attempt.failure is not None}
    trials = {key: attempt.output for key, attempt in zip(keys, attempts) if attempt.output is not None}
    at = {name: scored_at([trial.about for key, trial in trials.items() if key[0] == name]) for name in refitters}
    lambdas = [f"{name}{at[name]}" for name in refitters if at[name]]
    return Comparison._of(*paired_scores(follow_up, pairs, list(refitters), trials, times), failures, lambdas)


def _outcomes(source: Source, models: dict[str, Fitter]) -> Study:
    """The study whose response and strata are scored. Terms of the call's formula that no model has cost it no rows."""
    formulas = [model.formula for model in models.values() if model.formula is not None]
    if not formulas or len(formulas) < len(models) or not isinstance(source.x, str):
        return source.study()
    response, right = parse_formula(source.x)
    side = expand(right, source.data.columns.tolist(), set(names_in(response)))
    if side.strata or side.clusters:
        return source.study()
    study = replace(source, x=with_right(source.x, as_formula(formulas[0], source.data))).study()
    return replace(study, outcome=replace(study.outcome, surv=study.outcome.surv.replace(strata=None)))


def _default_models(surv: Surv) -> Models:
    if surv.competing is not None:
        return {"fine_gray": "cox"}
    return ["gehan", "cox", "additive"] if surv.start is None else ["cox", "additive"]


def _models(models: Models) -> dict[str, Fitter]:
    labelled: dict[str, ModelChoice]
    if isinstance(models, Mapping):
        labelled = dict(models)
    else:
        listed = [models] if isinstance(models, str) else list(models)
        names = [getattr(model, "__name__", str(model)) for model in listed]
        labels = [name if names.count(name) == 1 else f"{name} {k + 1}" for k, name in enumerate(names)]
        labelled = dict(zip(labels, listed))
    if not labelled:
        raise ValueError("models is empty.")
    found = {label: Fitter.of(model, label) for label, model in labelled.items()}
    for label, model in found.items():
        if own := [name for name in OWN_ARGUMENTS if name in model.options]:
            warn(f"compare sets {own[0]} for every model, so that of {label!r} is not used. Pass it to compare.")
    return found


def _on_shared_rows(study: Study, refitters: dict[str, Refitter]) -> Study:
    """Those that are complete for every model. All must have one response."""
    shared = reduce(np.intersect1d, [refitter.study.kept for refitter in refitters.values()], study.kept)
    if not len(shared):
        raise ValueError("No row is complete for all the models.")
    if any(len(shared) < len(refitter.study.kept) for refitter in refitters.values()):
        warn(f"All the models are compared on the {plural(len(shared), 'row')} that are complete for every one.")
    if len(shared) < len(study.kept):
        study = replace(subsets.on_rows(study, np.searchsorted(study.kept, shared)), kept=shared, size=study.size)
    for name, refitter in refitters.items():
        own = refitter.study.outcome[np.searchsorted(refitter.study.kept, shared)]
        if not own.is_response(study.outcome.surv, shared[:0]):
            raise ValueError(f"The model {name!r} has another response. Models can only be compared on the same one.")
    return study


def _with_shared_subjects(study: Study, refitters: Iterable[Refitter]) -> Study:
    """The models share their splits, so rows that one of them puts together, by id or cluster, stay so for all."""
    studies = map(clusters_as_subjects, [study, *(refitter.study for refitter in refitters)])
    found = [each.labels["id"].take(np.searchsorted(each.kept, study.kept)) for each in studies if "id" in each.labels]
    return replace(study, labels={"id": joined(found)} if found else {})


def _with_ids(refitter: Refitter, study: Study) -> Refitter:
    """The rows that are not shared keep the first subject, as no split has them."""
    own, subjects = refitter.study, study.labels.get("id")
    if subjects is None or "id" in own.labels:
        return refitter
    codes = np.zeros(len(own.kept), np.intp)
    codes[np.searchsorted(own.kept, study.kept)] = subjects.codes
    return replace(refitter, study=replace(own, labels=own.labels | {"id": Factor(codes, subjects.levels)}))


def _trial(refitter: Refitter, shared: Ints, train: Ints, test: Ints, seed: int, run_options: RunOptions) -> Trial:
    """Rows are counted among the `shared` ones, of which this model may have more."""
    own = np.searchsorted(refitter.study.kept, shared)
    trial = refitter(own[train], own[test], test[:0], seed, run_options)
    return trial._replace(held=replace(trial.held, rows=np.searchsorted(own, trial.held.rows)))


def _splits(
    study: Study,
    factors: list[Factor],
    splits: int | Iterable[tuple[Vector, Vector]],
    test_size: float,
    rng: np.random.Generator,
) -> tuple[Study, list[Split]]:
    """With the study, which gains an `id` if its index names subjects for random splits to keep together."""
    if not isinstance(splits, Iterable):
        study = with_subjects(study, "They were kept on one side.")
        share = number(test_size, "test_size", 0, 1, "()")
        return study, [random_split(study, share, factors, rng) for _ in range(count(splits, "splits"))]
    if test_size != TEST_SIZE:
        warn("The splits were given, so test_size is not used.")
    pairs = [given_split(study, *pair) for pair in splits]
    warn_of_parted(study, pairs, "splits")
    return study, pairs


def _factors(source: Source, study: Study, refitters: Iterable[Refitter]) -> list[Factor]:
    """The factors and the strata of all the formulas, on the shared rows."""
    studies = [study, *(refitter.study for refitter in refitters)]
    return [factor.take(np.searchsorted(own.kept, study.kept)) for own in studies for factor in source.factors(own)]
