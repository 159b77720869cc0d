"""Splits of a study into training and test rows."""

import numpy as np

from pyaft._utils.aliases import Vector
from pyaft._utils.arrays import Ints, Mask
from pyaft._utils.messages import refuse_rows, warn
from pyaft.data.study import Study
from pyaft.data.tables.factors import Factor

Split = tuple[Ints, Ints]


def subject_counts(study: Study) -> tuple[Ints, Mask]:
    """Each row's subject, and whether each subject has an event that counts."""
    subjects = study.labels["id"].codes if "id" in study.labels else np.arange(len(study.outcome))
    return subjects, np.bincount(subjects, study.outcome.surv.status * study.outcome.weights) > 0


def shuffled(failed: Mask, rng: np.random.Generator) -> Ints:
    """The subjects in a random order, those with events first. Dealing them out in turn balances the events."""
    order = rng.permutation(len(failed))
    return order[np.argsort(~failed[order], kind="stable")]


def random_split(study: Study, share: float, factors: list[Factor], rng: np.random.Generator) -> Split:
    """The `share` of the subjects with events, and of those without, is tested.

    One subject of each level of the `factors` goes to training, so that no test row has an unseen one.
    """
    subjects, failed = subject_counts(study)
    order, tested, spare = rng.permutation(len(failed)), np.zeros(len(failed), bool), np.ones(len(failed), bool)
    places = np.argsort(order)[subjects]  # each row's subject's, in the shuffled order
    for factor in factors:
        earliest = np.full(len(factor.levels), len(order) - 1)
        np.minimum.at(earliest, factor.codes, places)
        spare[earliest[np.unique(factor.codes)]] = False
    for status in (False, True):
        tested[order[spare & (failed[order] == status)][: round(share * np.sum(failed == status))]] = True
    return np.flatnonzero(~tested[subjects]), np.flatnonzero(tested[subjects])


def halves(study: Study, rng: np.random.Generator) -> Split:
    """Two separate halves of the subjects, with equal shares of the events. Of an odd number, one is in neither."""
    subjects, failed = subject_counts(study)
    dealt = shuffled(failed, rng)[: len(failed) // 2 * 2]
    first, second = rng.permutation(2)
    return np.flatnonzero(np.isin(subjects, dealt[first::2])), np.flatnonzero(np.isin(subjects, dealt[second::2]))


def given_split(study: Study, train: Vector, test: Vector) -> Split:
    """From positions among the rows that the user gave."""
    train, test = np.asarray(train), np.asarray(test)
    if len(np.intersect1d(train, test)) or not np.isin(np.append(train, test), np.arange(study.size)).all():
        raise ValueError(f"A split must be two separate lists of positions from 0 to {study.size - 1}.")
    if len(np.union1d(train, test)) < train.size + test.size:
        warn("A split repeats positions, as a bootstrap sample does, but each row counts only once.")
    trained, tested = np.isin(study.kept, train), np.isin(study.kept, test)
    if subjects := study.labels.get("id"):
        on_both_sides = tested & np.isin(subjects.codes, subjects.codes[trained])
        refuse_rows(on_both_sides, "The split tests a subject (id) that it also trains on,", rows=study.kept)
    return np.flatnonzero(trained), np.flatnonzero(tested)
