"""Scores several models on the same splits, and finds how their mean scores vary together."""

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats
from pyaft._utils.messages import warn
from pyaft.tuning.splits import Split
from pyaft.validation.follow_up import FollowUp
from pyaft.validation.held_out import TIMED, Pooled, Trial

SCORES = ("concordance", *TIMED)
# Over several splits, a row both trains and tests, so the variance of a difference counts about twice.
OVERLAP = 2


def paired_scores(
    follow_up: FollowUp, splits: list[Split], names: list[str], trials: dict[tuple[str, int], Trial], times: Floats
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """The table by model and split; and for each score that some split has, the covariance of the models' means.

    Only the splits that every model could fit count, and in those, only the rows that every model could predict.
    """
    records, subjects = [], follow_up.subjects.max() + 1
    influences, counts = np.zeros((len(SCORES), len(names), subjects)), np.zeros(len(SCORES))
    for split, (train, test) in enumerate(splits):
        found = [trials[name, split] for name in names if (name, split) in trials]
        if len(found) < len(names):
            continue
        shared = test[np.all([np.isin(test, trial.held.rows) for trial in found], axis=0)]
        if len(shared) < len(test):
            warn("Some test rows were left out for all, as the training rows lack their stratum or their level.")
        if not len(shared):
            continue
        censored = follow_up.censored_like(train)
        covered = times[censored.take(shared).covers(times)]
        for k, (name, trial) in enumerate(zip(names, found)):
            pooled = Pooled(censored, [trial.held.where(np.isin(trial.held.rows, shared))])
            scores = pooled.scores(covered).values()
            records.append((name, split, *(score.estimate for score in scores), trial.about.size, trial.seconds))
            influences[:, k] += [score.by_subject(pooled.follow_up.subjects, subjects) for score in scores]
        counts += ~np.isnan([score.estimate for score in scores])
    if not counts[0]:
        events = sum(len(follow_up.take(test).event_times) for _, test in splits) / max(len(splits), 1)
        raise ValueError(
            f"No split could be scored. Each needs a fit of every model, and a test row that fails before another; the "
            f"test sets have {events:.3g} of the {len(follow_up.event_times)} events on average."
        )
    covariances = {
        score: (OVERLAP if count > 1 else 1) * sums @ sums.T / count**2
        for score, sums, count in zip(SCORES, influences, counts)
        if count
    }
    return pd.DataFrame(records, columns=["model", "split", *SCORES, "size", "seconds"]), covariances
