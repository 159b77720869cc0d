"""Several models, tuned and scored on the same splits."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np
import pandas as pd

from pyaft.api.resampling import ModelChoice, ModelName, Refitter, Tuner, as_tuner
from pyaft.data.aliases import Formula, Numbers, RowValues, Seed, Table, Vector
from pyaft.data.arrays import count, number
from pyaft.data.factors import Factor
from pyaft.data.formula.encoding import Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.frames import as_frame, with_text_names
from pyaft.data.keywords import keywords
from pyaft.data.messages import each_warning_once
from pyaft.data.seeds import generator
from pyaft.data.study import Study, from_formula
from pyaft.results.comparison import Comparison, held_out_scores
from pyaft.results.curves import as_times
from pyaft.tuning.repeats import find_repeats
from pyaft.tuning.splits import Split, given_split, random_split

QUANTILES = np.linspace(0.1, 0.8, 15)  # of the event times, for the AUC and the Brier score


@keywords()
@each_warning_once()
def compare(
    formula: Formula,
    data: Table,
    models: ModelName | Iterable[ModelName | Tuner] | Mapping[str, ModelChoice] | None = None,
    splits: int | Iterable[tuple[Vector, Vector]] = 10,
    test_size: float = 0.3,
    times: Numbers | None = None,
    *,
    id: RowValues | None = None,
    random_state: Seed | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Tune each model on each training set, and score it at its `lambda_min` on the rest.

    Parameters
    ----------
    models : list or dict, optional
        Names among "gehan", "cox", "additive" and "wls"; by default the first three, without Gehan for
        start-stop data. A dict maps each label to such a name, to that model's arguments, or to a function like
        ``functools.partial(pyaft.cv_glmnet, alpha=0.5)``.
    splits : int or list
        The number of random splits, balanced on events, or pairs of training and test positions.
    test_size : float
        The share of rows in a random test set.
    times : array-like, optional
        For the AUC and the Brier score: by default, 15 quantiles from 10% to 80% of the event times. Each split uses
        those that its follow-up covers. Start-stop data get neither score.
    id : array-like or str, optional
        Each row's subject, whose rows stay on one side of a split, and in one fold.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> list(pyaft.compare("Surv(time, status) ~ .", veteran, splits=2, random_state=1).index)
    ['gehan', 'cox', 'additive']
    """
    frame, rng = with_text_names(as_frame(data, "data")), generator(random_state)
    study = from_formula(formula, frame, {"id": id}, "omit")
    surv, frame = study.outcome.surv, frame.iloc[study.kept]
    tuners = _tuners(models, right_censored=surv.start is None)
    study, pairs = _splits(study, frame, splits, test_size, rng)
    times = np.unique(np.quantile(surv.time[surv.status == 1], QUANTILES) if times is None else as_times(times))
    id_column = id if isinstance(id, str) else getattr(id, "name", None)
    if id_column not in frame or id_column in study.schema.terms:
        id_column = None  # a vector of its own, and not a column that `.` must leave out
    options = {"n_jobs": n_jobs, "progress": progress, "id": id_column}
    refitters = {name: Refitter(tuner, formula, frame, study, options) for name, tuner in tuners.items()}
    rows = []
    for split, (train, test) in enumerate(pairs):
        seed = int(rng.integers(2**31))
        for name, refit in refitters.items():
            start = perf_counter()
            fit = refit(train, seed)
            seconds, size = perf_counter() - start, len(fit.predict(s="lambda.min", type="nonzero"))
            scores = held_out_scores(fit, frame.iloc[test], surv[train], surv[test], times)
            rows.append((name, split, *scores, size, seconds))
    return Comparison.of(pd.DataFrame(rows, columns=["model", "split", *Comparison.LABELS]))


def _tuners(
    models: ModelName | Iterable[ModelName | Tuner] | Mapping[str, ModelChoice] | None, right_censored: bool
) -> dict[str, Tuner]:
    if models is None:
        return _tuners(("gehan", "cox", "additive") if right_censored else ("cox", "additive"), right_censored)
    if isinstance(models, Mapping):
        labelled = dict(models)
    else:
        listed = [models] if isinstance(models, str) else models
        labelled = {getattr(model, "__name__", str(model)): model for model in listed}
    if not labelled:
        raise ValueError("models is empty.")
    return {label: as_tuner(label, model) for label, model in labelled.items()}


def _splits(
    study: Study,
    frame: pd.DataFrame,
    splits: int | Iterable[tuple[Vector, Vector]],
    test_size: float,
    rng: np.random.Generator,
) -> tuple[Study, list[Split]]:
    """With the study, which gains an `id` if random splits have repeated subjects to keep together."""
    repeats = None if "id" in study.labels else find_repeats(study)
    if isinstance(splits, Iterable):
        pairs = [given_split(study, *pair) for pair in splits]
        if repeats is not None and any(map(repeats.split_by, pairs)):
            repeats.warn("The splits part them, which flatters large models.")
        return study, pairs
    if repeats is not None:
        repeats.warn("They were kept on one side.")
        study = replace(study, labels={"id": repeats.subjects})
    share, factors = number(test_size, "test_size", 0, 1, "()"), _factors(study, frame)
    return study, [random_split(study, share, factors, rng) for _ in range(count(splits, "splits"))]


def _factors(study: Study, frame: pd.DataFrame) -> list[Factor]:
    coding = study.schema.coding
    assert coding is not None
    values = Variables(coding, Scope(frame, coding.memory, training=False)).others.values()
    return [value for value in (*values, study.outcome.surv.strata) if isinstance(value, Factor)]
