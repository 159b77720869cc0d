"""Meinshausen, Meier and Bühlmann's p-values: select on one half, test on the other, and combine many splits."""

from dataclasses import replace
from math import ceil, log
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import plural
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.data.subjects import needed_clusters, without_search
from pyaft.fitting.unpenalized import refit
from pyaft.path.runs import RunOptions
from pyaft.selection.candidates import Candidates
from pyaft.selection.rivals import beside_rivals
from pyaft.selection.stability import with_most_columns
from pyaft.tuning.learner import Learner
from pyaft.tuning.splits import Split, subject_counts

LEAST_QUANTILE = 0.05  # the paper's γ_min
PRICE = 1 - log(LEAST_QUANTILE)  # of searching for the best quantile
EVENTS_A_COLUMN = 5  # in the refit: with fewer, Wald's test is not to be trusted


class Tested(NamedTuple):
    """The candidates that one split selected, with their Bonferroni p-values and, if not groups, their coefficients.

    `cut` says that the best model may have been too large to refit, so that a smaller one was taken.
    """

    selected: Ints
    pvalues: Floats
    coef: Floats
    cut: bool


def most_columns(study: Study) -> int:
    """That a refit on half of the study may have, the unpenalized ones included."""
    return int(subject_counts(study)[1].sum()) // 2 // EVENTS_A_COLUMN


def one_split(
    learner: Learner,
    study: Study,
    candidates: Candidates,
    rivals: bool,
    split: Split,
    seed: int,
    run_options: RunOptions,
) -> Tested:
    """With `rivals`, a column must also hold up beside the correlated ones that were not selected."""
    most, (selecting, testing) = most_columns(study), (subsets.on_rows(study, rows) for rows in split)
    learner = replace(learner, problems=[with_most_columns(problem, most) for problem in learner.problems])
    best = learner.tune(without_search(selecting), run_options, np.random.default_rng(seed)).best
    path, wanted = best.fitted.path, best.curve.best()[1]
    sizes = np.diff(path.beta.indptr)
    position = int(np.flatnonzero(sizes[: wanted + 1] <= most).max(initial=-1))
    members = candidates.members(path, position) if position >= 0 else {}
    if not members and position < wanted:
        advice = (
            "smaller groups, or a sparse group penalty" if candidates.grouped else "a finer grid, or a larger alpha"
        )
        raise ValueError(
            f"The first model on the path has {sizes[position + 1]} columns, but the events of half the sample allow "
            f"a refit of only {plural(most, 'column')}. Use {advice}."
        )
    if not members:
        return Tested(np.zeros(0, np.intp), np.zeros(0), np.zeros(0), cut=False)
    chosen = np.unique(np.concatenate(list(members.values())))
    columns = np.concatenate([candidates.free, chosen])  # of two that are collinear, the refit keeps the earlier
    few = subsets.on_columns(testing, columns)
    kind = best.fitted.problem.model.kind
    found = refit(kind, few, needed_clusters(few))
    places = [len(candidates.free) + np.searchsorted(chosen, own) for own in members.values()]
    pvalues = np.minimum(len(members) * np.array([found.p_value(own) for own in places]), 1)
    for k in np.flatnonzero((pvalues < 1) & np.isnan(found.coef).any()):  # it may stand in for one that was left out
        last = subsets.on_columns(few, np.append(np.delete(np.arange(len(columns)), places[k]), places[k]))
        own = np.arange(len(columns) - len(places[k]), len(columns))
        pvalues[k] = min(len(members) * refit(kind, last, needed_clusters(last)).p_value(own), 1)
    if rivals and (promising := np.flatnonzero(pvalues * PRICE < 1)).size:
        eligible, asked = candidates.owners >= 0, np.concatenate(places)[promising]
        eligible[chosen] = False
        again = len(promising) * beside_rivals(kind, testing, columns, found, asked, eligible)
        pvalues[promising] = np.clip(again, pvalues[promising], 1)
    coef = np.full(len(members), np.nan) if candidates.grouped else found.coef[np.concatenate(places)]
    return Tested(np.array(list(members)), pvalues, coef, position < wanted)


def combined(pvalues: Floats) -> Floats:
    """From splits × candidates: (1 − log γ_min) times the least γ-quantile over γ, for γ from γ_min to 1."""
    splits = len(pvalues)
    ranks = np.arange(ceil(LEAST_QUANTILE * splits - 1e-9), splits + 1)
    quantiles = np.sort(pvalues, axis=0)[ranks - 1] * (splits / ranks)[:, None]
    return np.minimum(PRICE * quantiles.min(axis=0), 1)


def table(tested: list[Tested], splits: int, names: pd.Index) -> pd.DataFrame:
    """Each candidate's `p`, its `frequency` of selection and its median `coef`. The splits that failed have p = 1."""
    ever = np.unique(np.concatenate([each.selected for each in tested]))
    pvalues, coef, times = np.ones((splits, len(ever))), np.full((splits, len(ever)), np.nan), np.zeros(len(ever))
    for k, each in enumerate(tested):
        places = np.searchsorted(ever, each.selected)
        pvalues[k, places], coef[k, places] = each.pvalues, each.coef
        times[places] += 1
    found = np.tile([1, 0, np.nan], (len(names), 1))
    found[ever] = np.column_stack([combined(pvalues), times / splits, pd.DataFrame(coef).median()])
    return pd.DataFrame(found, names, ["p", "frequency", "coef"])
