"""How well a model predicts rows that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Numbers
from pyaft._utils.arrays import Floats, as_floats, as_times, count, number
from pyaft._utils.keywords import keywords
from pyaft._utils.lazy import lazy
from pyaft._utils.messages import listing, plural, refuse_rows, warn
from pyaft.reports.inference import Report, normal_quantile, report
from pyaft.validation import accuracy, calibration
from pyaft.validation.accuracy import Score
from pyaft.validation.follow_up import FollowUp
from pyaft.validation.held_out import TIMED, HeldOut, Pooled

THRESHOLDS = np.arange(1, 100) / 100


@dataclass(eq=False, repr=False)
class ValidationTables:
    """The numbers of a `Validation`.

    Other Parameters
    ----------------
    time : float
        It must lie between the first event and the end of follow-up. A plot defaults to the middle of `times`.
    times : array-like, optional
        They must lie between the first event and the end of follow-up. By default they follow the result's `times`.
    groups : int
        The number of equal groups of predicted risk.
    thresholds : array-like, optional
        The chances of failing at which one would treat: by default, from 0.01 to 0.99.

    Attributes
    ----------
    scores : DataFrame
        `summary()` at 95%.
    predictions : Series
        Each row's held-out risk, with the input's index; NaN for a row that was not scored. After cross-validation it
        is centred at its model's training mean, and averaged over the repeats.
    foldid : DataFrame
        Each row's fold in each repeat, counted from 0; −1 for a row that was not scored.
    times : ndarray
        Those over which the AUC and the Brier score are integrated.
    sizes : ndarray
        The number of variables in each fold's model.
    failures : dict
        Why a fold could not be fitted, by its position among all the folds.
    inflation : float
        What the variances were multiplied by, from 1 to 4, because the folds share their training rows.
    """

    title: str
    follow_up: FollowUp
    models: list[HeldOut]
    predictions: pd.Series
    foldid: pd.DataFrame
    times: Floats
    sizes: np.ndarray
    failures: dict[int, str]
    inflation: float
    nested: bool
    notes: list[str]

    @lazy
    def _pooled(self) -> Pooled:
        return Pooled(self.follow_up, self.models, self.nested)

    @lazy
    def _scores(self) -> dict[str, Score]:
        found = self._pooled.scores(self.times)
        return {name: score for name, score in found.items() if name not in TIMED or not self.follow_up.is_start_stop}

    @lazy
    def _plain(self) -> dict[str, Score]:
        if not len(self.times):
            return {}
        by_time = self._pooled.plain_brier(self.times)
        return {"brier_score": accuracy.average(by_time, accuracy.trapezoid_weights(self.times))}

    @lazy
    def _slope(self) -> tuple[float, float, str]:
        """With its variance; or else NaN, with the reason."""
        try:
            return *self._pooled.slope(), ""
        except ValueError as error:
            return np.nan, np.nan, str(error)

    @property
    def scores(self) -> Report:
        return self.summary()

    @keywords()
    def summary(self, level: float = 0.95) -> Report:
        """The scores, with their confidence intervals.

        The calibration slope is the coefficient of the held-out predictor in the model's own family: 1 is ideal, and
        less means that the predictions are too extreme.

        Returns
        -------
        DataFrame
            The rows `concordance` (the C-index), `integrated_auc`, `brier_score` and `calibration_slope`, and the
            columns `estimate`, `lower` and `upper`.
        """
        rows = {name: self._with_limits(score, level, self._plain.get(name)) for name, score in self._scores.items()}
        slope, variance, trouble = self._slope
        reach = normal_quantile(level) * np.sqrt(variance * self.inflation)
        rows["calibration_slope"] = (slope, slope - reach, slope + reach)
        table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
        lines = [f"Limits are {100 * level:g}%.", *self._on_times(), *self.notes]
        lines += [f"There is no calibration_slope. {trouble}"] if trouble else []
        if self.failures:
            first = next(iter(self.failures.values()))
            lines.append(f"{plural(len(self.failures), 'fold')} could NOT be fitted, and went unscored: {first}")
        return report(table, self._caption(), "\n".join(lines))

    def _with_limits(self, score: Score, level: float, plain: Score | None = None) -> tuple[float, float, float]:
        """What a score has in common with the `plain` one, which uses no model, is not inflated."""
        subjects = self._pooled.follow_up.subjects
        whole = score.by_subject(subjects)
        modelled = whole if plain is None else whole - plain.by_subject(subjects)
        error = np.linalg.norm(whole) + (np.sqrt(self.inflation) - 1) * np.linalg.norm(modelled)
        return score.estimate, *accuracy.share_limits(score.estimate, normal_quantile(level) * error)

    def _caption(self) -> str:
        scored = self.follow_up.take(np.unique(self._pooled.rows))
        of_all = f" of {len(self.predictions)}" if len(scored) < len(self.predictions) else ""
        counts = f"{plural(len(scored), 'row')}{of_all}, {plural(len(scored.event_times), 'event')}"
        least, most = self.sizes.min(), self.sizes.max()
        size = f"The models have {least} to {most} variables" if least < most else f"With {plural(most, 'variable')}"
        return f"{self.title}: {counts}.\n{size}."

    def _on_times(self) -> list[str]:
        if self.follow_up.is_start_stop:
            return [f"Left out: {' and '.join(TIMED)}, which need one curve for each subject, not start-stop rows."]
        if not len(self.times):
            return [f"There is no {' or '.join(TIMED)}: at no time are there both cases and controls."]
        first, last = self.times[[0, -1]]
        span = f"over times {first:.4g} to {last:.4g}" if first < last else f"at time {first:.4g}"
        baseline = self._plain["brier_score"].estimate
        plain = f"The {self.follow_up.estimator} curve's Brier score is {baseline:.4f}."
        return [f"The AUC and the Brier score are {span}. {plain}"]

    def __repr__(self) -> str:
        return repr(self.summary())

    @property
    def _plain_name(self) -> str:
        return self.follow_up.estimator.lower().replace("-", "_")

    def _as_shown(self, incidence: Floats) -> Floats:
        """As survival, unless there are competing risks."""
        return incidence if self.follow_up.is_competing else 1 - incidence

    def _checked(self, times: Numbers | None, purpose: str) -> Floats:
        if times is None and not self.follow_up.is_start_stop and not len(self.times):
            raise ValueError(f"There is no time with both cases and controls, so there is no {purpose}.")
        given = self.times if times is None else times
        return checked_times(given, self._pooled.follow_up, purpose, None if self.nested else self.models[0])

    def _one_time(self, time: float, purpose: str) -> Floats:
        return self._checked(number(time, "time", 0), purpose)

    @keywords()
    def auc(self, times: Numbers | None = None, level: float = 0.95) -> pd.DataFrame:
        """The cumulative/dynamic AUC: how well the predictions tell those who have failed by a time from the others.

        Returns
        -------
        DataFrame
            A row for each time, with the columns `estimate`, `lower` and `upper`.
        """
        times = self._checked(times, "AUC")
        return _by_time([self._with_limits(score, level) for score in self._pooled.auc(times)], times)

    @keywords()
    def brier(self, times: Numbers | None = None, level: float = 0.95) -> pd.DataFrame:
        """The Brier score: the mean squared error of the predicted probabilities.

        Returns
        -------
        DataFrame
            A row for each time, with the columns `estimate`, `lower` and `upper`. The last column is the score of a
            model without predictors: `kaplan_meier` or, with competing risks, `aalen_johansen`.
        """
        times = self._checked(times, "Brier score")
        scores, plain = self._pooled.brier(times), self._pooled.plain_brier(times)
        table = _by_time([self._with_limits(score, level, other) for score, other in zip(scores, plain)], times)
        return table.assign(**{self._plain_name: [score.estimate for score in plain]})

    @keywords()
    def calibration(self, time: float, groups: int = 5, *, level: float = 0.95) -> pd.DataFrame:
        """Compare predicted with observed survival to `time`, by group of predicted risk.

        Equal predictions stay together, so there may be fewer groups than were asked for.

        Returns
        -------
        DataFrame
            A row for each group, lowest risk first. `predicted` is the group's mean prediction. `observed` is its
            Kaplan–Meier estimate, with an interval from `lower` to `upper`, or NaN if the group's follow-up has ended.
            With competing risks, all four are cumulative incidences, and `observed` is Aalen and Johansen's.
        """
        times, level = self._one_time(time, "calibration"), number(level, "level", 0, 1, "()")
        counted = np.flatnonzero(self._pooled.follow_up.weights > 0)
        follow_up, predicted = self._pooled.follow_up.take(counted), self._pooled.incidence(times)[counted, 0]
        codes, rows = calibration.equal_groups(predicted, follow_up.weights, count(groups, "groups")), []
        for code in range(codes.max() + 1):
            members = np.flatnonzero(codes == code)
            failing = follow_up.take(members).incidence_with_limits(times[0], level)
            mean = np.average(predicted[members], weights=follow_up.weights[members])
            limits = np.sort(self._as_shown(np.array([failing.lower, failing.upper])))
            rows.append([*self._as_shown(np.array([mean, failing.estimate])), *limits])
        index = pd.RangeIndex(1, len(rows) + 1, name="group")
        return pd.DataFrame(rows, index, ["predicted", "observed", "lower", "upper"])

    @keywords()
    def calibration_curve(self, time: float) -> pd.DataFrame:
        """Observed survival to `time`, as a smooth function of the predicted survival.

        Returns
        -------
        DataFrame
            The columns `predicted` and `observed`, without the 2% of the predictions at either end.
        """
        times, follow_up = self._one_time(time, "calibration"), self._pooled.follow_up
        status, predicted = follow_up.status_at(times[0]), self._pooled.incidence(times)[:, 0]
        grid, observed = calibration.smooth(status, predicted, follow_up.weights)
        table = pd.DataFrame({"predicted": self._as_shown(grid), "observed": self._as_shown(observed)})
        return table.sort_values("predicted", ignore_index=True)

    @keywords()
    def roc(self, time: float) -> pd.DataFrame:
        """The ROC curve for failing by `time`. Its area is ``auc(time)``.

        Returns
        -------
        DataFrame
            The false and the true positive rates, as `fpr` and `tpr`.
        """
        times, pooled = self._one_time(time, "ROC curve"), self._pooled
        false, true = accuracy.roc(pooled.follow_up.status_at(times[0]), pooled.rankings(times)[:, 0], pooled.parts)
        return pd.DataFrame({"fpr": false, "tpr": true})

    @keywords()
    def net_benefit(self, time: float, thresholds: Numbers | None = None) -> pd.DataFrame:
        """The net benefit of treating those whose chance of failing by `time` reaches a threshold.

        Returns
        -------
        DataFrame
            A row for each threshold, with the columns `model`, `all` and `none`. Where the follow-up of those treated
            ends before `time`, `model` is NaN.
        """
        times, pooled = self._one_time(time, "net benefit"), self._pooled
        cuts = THRESHOLDS if thresholds is None else as_floats(np.atleast_1d(np.asarray(thresholds)), "thresholds")
        refuse_rows(~((cuts >= 0) & (cuts < 1)), "thresholds is not a probability below 1", unit="position")
        model, everyone = calibration.net_benefit(pooled.follow_up, pooled.incidence(times)[:, 0], times[0], cuts)
        return pd.DataFrame({"model": model, "all": everyone, "none": 0.0}, pd.Index(cuts, name="threshold"))


def _by_time(rows: list[tuple[float, float, float]], times: Floats) -> pd.DataFrame:
    return pd.DataFrame(rows, pd.Index(times, name="time"), ["estimate", "lower", "upper"])


def checked_times(given: Numbers, follow_up: FollowUp, purpose: str, finished: HeldOut | None = None) -> Floats:
    """In order. `finished` is a model that was fitted on another cohort."""
    if follow_up.is_start_stop:
        raise ValueError(f"Start-stop data have no {purpose}: that needs one curve for each subject, from time 0.")
    times = np.unique(as_times(given))
    if not len(times):
        raise ValueError("times is empty.")
    if (outside := ~follow_up.covers(times)).any():
        raise ValueError(
            f"There is no {purpose} at time {listing(times[outside])}: times must be from the first event, at "
            f"{follow_up.event_times.min():g}, to the end of follow-up, at {follow_up.horizon:g}."
        )
    if finished is not None and times[-1] > finished.curves.horizon:
        warn(
            f"The model's own follow-up ended at {finished.curves.horizon:g}, so it knows little of time {times[-1]:g}."
        )
    return times
