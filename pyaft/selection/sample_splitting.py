"""Meinshausen, Meier and Bühlmann's p-values: select on one half, test on the other, and combine many splits."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft._utils.messages import plural
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.data.subjects import needed_clusters, without_search
from pyaft.fitting.unpenalized import Refit, refit, testing_family
from pyaft.matrix.design import Design
from pyaft.models.base import Model
from pyaft.path.runs import RunOptions
from pyaft.selection.candidates import Candidates
from pyaft.selection.stability import with_most_columns
from pyaft.tuning.splits import Split, subject_counts
from pyaft.tuning.tuned import Learner

LEAST_QUANTILE = 0.05  # the paper's γ_min
PRICE = 1 - log(LEAST_QUANTILE)  # of searching for the best quantile
EVENTS_A_COLUMN = 5  # in the refit: with fewer, Wald's test is not to be trusted
RIVALS, LEAST_CORRELATION = 10, 0.3  # a column's rivals are those most correlated with it
COLLINEAR = 1e-8  # of a column's length: what is left of it beside others is then only rounding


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


def beside_rivals(kind: str, study: Study, columns: Ints, found: Refit, asked: Ints, eligible: Mask) -> Floats:
    """For each place `asked` among the refit's `columns`, its p-value once its strongest `eligible` rival is added.

    That is 0 without a rival, and 1 if the effect changes its sign or cannot be told from the rival's.
    """
    pvalues = np.zeros(len(asked))
    for k, rival in _strongest(testing_family(kind)(study.outcome), study, columns, found, asked, eligible):
        if rival is None:
            pvalues[k] = 1
            continue
        both = subsets.on_columns(study, np.append(rival, columns))  # of two that are collinear, the later is left out
        again, place = refit(kind, both, needed_clusters(both)), asked[k] + 1
        pvalues[k] = again.p_value(np.array([place])) if again.coef[place] * found.coef[asked[k]] > 0 else 1
    return pvalues


def _strongest(
    model: Model, study: Study, columns: Ints, found: Refit, asked: Ints, eligible: Mask
) -> Iterator[tuple[int, int | None]]:
    """Positions in `asked`, each with the rival that would lower its z most, or None if its rivals together explain it.

    With ρ their correlation beside the other columns, and u the rival's score statistic beside all of them, z would
    become about √(1 − ρ²) z − ρ u.
    """
    weights, strata = model.outcome.weights, model.outcome.surv.stratum_codes
    design, roots = Design(study.matrix, model.order, weights, standardize=True), np.sqrt(weights)
    fitted = design.read(columns)
    gradient = model.loss()(np.nan_to_num(found.coef) * design.scale[columns] @ fitted)[1]
    correlations = np.abs(design.gradients(list(fitted[asked] * weights / weights.sum()))) * eligible

    def within_strata(values: Floats) -> Floats:
        """Rows × columns, in which plain least squares is the weighted one."""
        means = [np.bincount(strata, weights * x)[strata] / np.bincount(strata, weights)[strata] for x in values]
        return ((values - means) * roots).T

    basis = within_strata(fitted)
    for k, (place, near) in enumerate(zip(asked, correlations)):
        rivals = np.argsort(-near, kind="stable")[:RIVALS]
        if not len(rivals := rivals[near[rivals] >= LEAST_CORRELATION]):
            continue
        others = np.delete(basis, place, axis=1)
        own = _unit(_beside(basis[:, [place]], others))
        theirs = _unit(_beside(within_strata(design.read(rivals)), others))
        rho, rest = own[:, 0] @ theirs, _unit(_beside(theirs, own))
        terms = -rest * (gradient / roots)[:, None]
        u = terms.sum(axis=0) / np.maximum(np.linalg.norm(terms, axis=0), np.finfo(float).tiny)
        z = found.coef[place] / np.sqrt(found.covariance[place, place])
        adjusted = np.sign(z) * (np.sqrt(np.maximum(1 - rho**2, 0)) * z - rho * u)
        yield k, int(rivals[adjusted.argmin()]) if _beside(own, theirs).any() else None


def _beside(values: Floats, others: Floats) -> Floats:
    """The residuals on the `others`; 0 for a column that they explain."""
    rest = values - others @ np.linalg.lstsq(others, values, rcond=None)[0] if others.size else values
    return rest * (np.linalg.norm(rest, axis=0) > COLLINEAR * np.linalg.norm(values, axis=0))


def _unit(values: Floats) -> Floats:
    lengths = np.linalg.norm(values, axis=0)
    return values / np.where(lengths > 0, lengths, 1)
