"""Folds: lists of held-out rows that together cover the study once."""

from typing import Any

import numpy as np

from pyaft._utils.arrays import Ints, count, rows_by_code
from pyaft._utils.messages import plural, refuse_rows
from pyaft.data.study import Study
from pyaft.tuning.splits import shuffled, subject_counts

Folds = list[Ints]


def make_folds(study: Study, nfolds: Any, rng: np.random.Generator) -> Folds:
    """The folds that `foldid` gave, or else random ones, balanced on events and keeping each `id` together."""
    subjects, given = study.labels.get("id"), study.labels.get("foldid")
    if given is not None:
        return checked(study, rows_by_code(given.codes))
    units, failed = subject_counts(study)
    nfolds, size, events = count(nfolds, "nfolds", 2), len(failed), int(failed.sum())
    if study.size == nfolds and subjects is None:  # leave-one-out, whatever rows were dropped
        nfolds = size
    if nfolds > size:
        raise ValueError(f"nfolds is {nfolds}, but there are only {size} {'rows' if subjects is None else 'subjects'}.")
    if events < nfolds < size or events < 2:
        raise ValueError(
            f"There are too few events for the folds: {plural(events, 'event')} for {nfolds} folds. "
            f"Lower nfolds, or leave one out with nfolds={size}; either needs at least 2 events."
        )
    fold_of = np.empty(size, np.intp)
    fold_of[shuffled(failed, rng)] = np.arange(size) % nfolds
    return checked(study, rows_by_code(fold_of[units]))


def from_positions(study: Study, cv_index: Any) -> Folds:
    """Folds from lists of positions among the rows that the user gave."""
    folds = [
        np.atleast_1d(np.asarray(fold)) for fold in (cv_index.values() if isinstance(cv_index, dict) else cv_index)
    ]
    held = np.concatenate(folds) if folds else np.zeros(0)
    if held.dtype.kind not in "iuf" or (held % 1).any() or ((held < 0) | (held >= study.size)).any():
        raise ValueError(f"cv_index must hold lists of row positions from 0 to {study.size - 1} (R counts from 1).")
    times = np.bincount(held.astype(np.intp), minlength=study.size)[study.kept]
    advice = "Each row must be held out exactly once. For one fold label a row, use foldid."
    refuse_rows(times != 1, "cv_index has a gap or a repeat", advice, rows=study.kept)
    place = np.full(study.size, -1)
    place[study.kept] = np.arange(len(study.kept))
    found = (place[fold.astype(np.intp)] for fold in folds)
    return checked(study, [fold[fold >= 0] for fold in found if (fold >= 0).any()])


def checked(study: Study, folds: Folds) -> Folds:
    if len(folds) < 2:
        raise ValueError("Cross-validation needs at least 2 folds.")
    failed = study.outcome.surv.status * study.outcome.weights > 0
    if max(failed[fold].sum() for fold in folds) == (events := int(failed.sum())):
        raise ValueError(
            f"There are too few events for the folds: all {plural(events, 'event')} are in one of the {len(folds)} "
            "folds, which leaves none to train on."
        )
    if subjects := study.labels.get("id"):
        fold_of, of_subject = fold_numbers(folds), np.empty(len(subjects.levels), np.intp)
        of_subject[subjects.codes] = fold_of
        refuse_rows(of_subject[subjects.codes] != fold_of, "The folds split a subject (id)", rows=study.kept)
    return folds


def fold_numbers(folds: Folds) -> Ints:
    """Each row's fold."""
    numbers = np.empty(sum(map(len, folds)), np.intp)
    for k, fold in enumerate(folds):
        numbers[fold] = k
    return numbers
