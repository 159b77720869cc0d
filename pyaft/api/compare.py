"""Several models, tuned and scored on the same splits."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from pyaft.api.ahazpen import tune_ahazpen
from pyaft.api.glmnet import cv_glmnet
from pyaft.api.penaft import penAFT_cv
from pyaft.api.penwls import penWLS_cv
from pyaft.data.arrays import Floats, Ints, choice, count, number
from pyaft.data.factors import Factor
from pyaft.data.formula.encoding import Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.frames import as_frame, with_text_names
from pyaft.data.keywords import keywords
from pyaft.data.messages import DataWarning
from pyaft.data.seeds import generator
from pyaft.data.study import Study, from_formula
from pyaft.data.surv import Surv
from pyaft.results import metrics
from pyaft.results.comparison import Comparison
from pyaft.results.curves import as_times

TUNERS: dict[str, Callable[..., Any]] = {
    "gehan": penAFT_cv,
    "cox": cv_glmnet,
    "additive": tune_ahazpen,
    "wls": penWLS_cv,
}


@keywords()
def compare(
    formula: str,
    data: Any,
    models: Any = None,
    splits: Any = 10,
    test_size: float = 0.3,
    times: Any = None,
    *,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Tune each model on each training set, and score it at its `lambda_min` on the rest.

    Parameters
    ----------
    models : list or dict, optional
        Names among "gehan", "cox", "additive" and "wls"; by default the first three, without Gehan if there are strata
        or start-stop data. A dict maps each label to such a name, to that model's arguments, or to a function like
        ``functools.partial(pyaft.cv_glmnet, alpha=0.5)``.
    splits : int or list
        The number of random splits, balanced on events, or pairs of training and test positions.
    test_size : float
        The share of rows in a random test set.
    times : array-like, optional
        For the AUC and the Brier score: by default, 15 quantiles from 10% to 80% of the event times. Each split uses
        those that its follow-up covers. Start-stop data get neither score.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> list(pyaft.compare("Surv(time, status) ~ .", veteran, splits=2, random_state=1).index)
    ['gehan', 'cox', 'additive']
    """
    frame, rng = with_text_names(as_frame(data, "data")), generator(random_state)
    study = from_formula(formula, frame, {}, "omit")
    surv, frame = study.outcome.surv, frame.iloc[study.kept]
    tuners = _tuners(models, plain=surv.start is None and surv.strata is None)
    if isinstance(splits, int | float | np.integer):
        share, anchors = number(test_size, "test_size", 0, 1, "()"), _factors(study, frame)
        pairs = [_random_split(surv, share, anchors, rng) for _ in range(count(splits, "splits"))]
    else:
        pairs = [_given_split(study, *pair) for pair in splits]
    times = np.unique(
        np.quantile(surv.time[surv.status == 1], np.linspace(0.1, 0.8, 15)) if times is None else as_times(times)
    )
    rows = []
    for split, (train, test) in enumerate(pairs):
        seed = int(rng.integers(2**31))
        for name, tune in tuners.items():
            start = perf_counter()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # said once already, of the whole frame
                fit = tune(formula, data=frame.iloc[train], random_state=seed, n_jobs=n_jobs, progress=progress)
            seconds, size = perf_counter() - start, len(fit.predict(s="lambda.min", type="nonzero"))
            rows.append((name, split, *_scores(fit, frame.iloc[test], surv[train], surv[test], times), size, seconds))
    return Comparison.of(pd.DataFrame(rows, columns=["model", "split", *Comparison.LABELS]))


def _tuners(models: Any, plain: bool) -> dict[str, Callable[..., Any]]:
    models = (
        ["gehan"] * plain + ["cox", "additive"] if models is None else [models] if isinstance(models, str) else models
    )
    if not isinstance(models, Mapping):
        models = {getattr(model, "__name__", model): model for model in models}
    if not models:
        raise ValueError("models is empty.")

    def tuner(label: str, model: Any) -> Callable[..., Any]:
        if isinstance(model, Mapping):
            return partial(TUNERS[choice(label, "A model given by its arguments", TUNERS)], **model)
        return model if callable(model) else TUNERS[choice(model, "A model", TUNERS)]

    return {label: tuner(label, model) for label, model in models.items()}


def _factors(study: Study, frame: pd.DataFrame) -> list[Factor]:
    coding = study.schema.coding
    assert coding is not None
    values = Variables(coding, Scope(frame, coding.memory, training=False)).others.values()
    return [value for value in (*values, study.outcome.surv.strata) if isinstance(value, Factor)]


def _random_split(surv: Surv, share: float, factors: list[Factor], rng: np.random.Generator) -> tuple[Ints, Ints]:
    """One row of each level goes to training, so that no test row has an unseen one."""
    order, tested = rng.permutation(len(surv)), np.zeros(len(surv), bool)
    spare = np.ones(len(surv), bool)
    for factor in factors:
        spare[np.unique(factor.codes[order], return_index=True)[1]] = False
    for status in (0, 1):
        tested[order[spare & (surv.status[order] == status)][: round(share * np.sum(surv.status == status))]] = True
    return np.flatnonzero(~tested), np.flatnonzero(tested)


def _given_split(study: Study, train: Any, test: Any) -> tuple[Ints, Ints]:
    if len(np.intersect1d(train, test)) or not np.isin(np.append(train, test), np.arange(study.size)).all():
        raise ValueError(f"A split must be two separate lists of positions from 0 to {study.size - 1}.")
    return np.flatnonzero(np.isin(study.kept, train)), np.flatnonzero(np.isin(study.kept, test))


def _scores(fit: Any, frame: pd.DataFrame, train: Surv, test: Surv, times: Floats) -> tuple[float, float, float]:
    risk = fit.predict(frame, s="lambda.min", type="risk")
    concordance = metrics.concordance(risk, test)
    times = times[(times >= test.time[test.status == 1].min()) & (times < min(test.time.max(), train.time.max()))]
    if test.start is not None or len(times) < 2:
        return concordance, np.nan, np.nan
    survival = fit.predict(frame, s="lambda.min", type="survival", times=times)
    ranking = risk if test.strata is None else -survival  # risks compare only within a stratum
    return (
        concordance,
        metrics.integrated_auc(ranking, test, times, train),
        metrics.integrated_brier_score(survival, test, times, train),
    )
