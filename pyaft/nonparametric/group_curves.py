"""The result of `survfit` on a formula or a response: a curve for each group, without a model."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter
from typing import ClassVar, Self, Unpack

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.aliases import Numbers
from pyaft._utils.arrays import Floats, Ints, as_floats, as_times, flag
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.lazy import alias
from pyaft._utils.messages import listing, plural, refuse_rows, warn
from pyaft.data.response.crisk import NO_SURVIVAL
from pyaft.models.product_limit import Confidence, ConfType, CurveEstimate, product_limit
from pyaft.nonparametric.aalen_johansen import aalen_johansen
from pyaft.nonparametric.rank_test import four_digits, p_value_note
from pyaft.nonparametric.samples import Samples
from pyaft.plots import Axes, CurveLook, drawing
from pyaft.reports.tables import Printed, Summary, captioned
from pyaft.saving.state import saved

MOST_BANDS = 4  # more of them hide each other
MOST_ROWS = 24  # of the numbers at risk, unless they are asked for


def _stacked(path: str) -> alias[Floats]:
    """One array of each curve, group after group, as in R."""

    def read(fit: GroupCurves) -> Floats:
        return np.concatenate(list(map(attrgetter(path), fit.curves)))

    return alias(read)


@saved("GroupCurves")
@dataclass(eq=False, repr=False)
class GroupCurves(Printed):
    """Kaplan–Meier curves, one for each group.

    Attributes
    ----------
    table : DataFrame
        A row for each group: `n`, `events`, and the `median` with its `lower` and `upper` limits. As in R's printed
        table, `n` is the most that were at risk at one of the group's times, counted by their weights.
    groups : list of str
        The groups' names.
    time, n_risk, n_event, n_censor, surv, lower, upper, cumhaz : ndarray
        At each distinct time, censored ones included. As in R, the groups follow one another.
    std_err : ndarray
        As in R, that of log `surv`, or that of `surv` itself if `robust`. In `summary`, it is always that of `surv`.
    strata : dict
        Each group's number of times.
    n : ndarray
        Each group's number of rows.
    dropped_rows : ndarray
        The positions of the rows that had missing values.
    """

    samples: Samples
    conf_int: float = 0.95
    conf_type: ConfType = "log"
    robust: bool = False

    # Another estimator has its own words, and its own `estimate`.
    column: ClassVar[str] = "surv"
    quantity: ClassVar[str] = "Survival probability"
    most_tested: ClassVar[int] = 200  # groups, unless the p-value is asked for: its cost grows with their square

    time = _stacked("counts.time")
    n_risk = _stacked("counts.n_risk")
    n_event = _stacked("counts.n_event")
    n_censor = _stacked("counts.n_censor")
    surv = _stacked("value")
    lower = _stacked("lower")
    upper = _stacked("upper")
    groups = alias[list[str]]("samples.groups.levels")
    dropped_rows = alias[Ints]("samples.dropped")

    def __post_init__(self) -> None:
        self.curves = [self._estimate(rows) for rows in self.samples.members()]

    def _estimate(self, rows: Ints) -> CurveEstimate:
        samples, confidence = self.samples, Confidence(self.conf_int, self.conf_type)
        surv, weights = samples.surv[rows], samples.weights[rows]
        return product_limit(surv, weights, samples.continued(rows), confidence, self._clusters(rows))

    def _clusters(self, rows: Ints) -> Ints | None:
        if not self.robust:
            return None
        labels = self.samples.subjects if self.samples.clusters is None else self.samples.clusters
        return rows if labels is None else labels[rows]

    @classmethod
    def _of(cls, samples: Samples, confidence: Confidence, robust: bool | None) -> Self:
        """With R's choice of variance, and a warning for a curve that may mislead."""
        fit = cls(samples, confidence.level, confidence.scale, _is_robust(samples, robust))
        if not samples.surv.status.any():
            warn("There are no events: every row is censored. Check the event codes (1 or True marks an event).")
        if spent := [name for name, curve in zip(fit.groups, fit.curves) if curve.first and not curve.value[:-1].all()]:
            warn(
                f"The curve of {listing(spent)} falls to 0 before its last rows enter, as all who were at risk failed, "
                "so those rows count for nothing. Start the curve later, by raising the earliest start times."
            )
        return fit

    @property
    def strata(self) -> dict[str, int]:
        return {name: len(curve.value) for name, curve in zip(self.groups, self.curves)}

    @property
    def n(self) -> Ints:
        return np.bincount(self.samples.groups.codes)

    @property
    def cumhaz(self) -> Floats:
        return np.concatenate([np.cumsum(curve.counts.n_event / curve.counts.n_risk) for curve in self.curves])

    @property
    def std_err(self) -> Floats:
        errors, surv = np.concatenate([curve.std_err for curve in self.curves]), self.surv
        return errors if self.robust else np.divide(errors, surv, out=np.full(len(surv), np.inf), where=surv > 0)

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            (curve.counts.n_risk.max(), curve.counts.n_event.sum(), *curve.quantile(0.5, to_the_end=False))
            for curve in self.curves
        ]
        table = pd.DataFrame(rows, pd.Index(self.groups, name="group"), ["n", "events", "median", "lower", "upper"])
        return self._with_whole_counts(table, ["n", "events"])

    def _with_whole_counts(self, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        return table.astype(dict.fromkeys(columns, np.int64)) if self.samples.whole_weights else table

    @keywords()
    def summary(self, times: Numbers | None = None, censored: bool = False, *, extend: bool = False) -> Summary:
        """The curves as a table.

        Parameters
        ----------
        times : array-like, optional
            They come back sorted. By default, each group's event times.
        censored : bool
            Without `times`, add the times of censoring.
        extend : bool
            Keep the `times` beyond a group's last, where its curve stays level. As in R, they are left out otherwise.

        Returns
        -------
        DataFrame
            The columns `group`, `time`, `n_risk`, `surv`, `std_err`, `lower`, `upper` and `n_event`, which counts the
            events since the row before. With competing risks, `incidence` stands in place of `surv`.
        """
        censored, extend = flag(censored, "censored"), flag(extend, "extend")
        if (extend and times is None) or (censored and times is not None):
            raise RefusedArgument("extend goes with times, and censored without them.")
        asked = None if times is None else np.sort(as_times(times))
        parts, ended = [], []
        for name, curve in zip(self.groups, self.curves):
            counts = curve.counts
            if asked is None:
                shown = counts.time[censored | (counts.n_event > 0)]
            else:
                shown = asked[extend | (asked <= counts.time[-1])]
                ended += [name] if len(shown) < len(asked) else []
            events = np.append(0, np.cumsum(counts.n_event))[np.searchsorted(counts.time, shown, "right")]
            columns = {"group": np.full(len(shown), name, object), "time": shown, "n_risk": counts.at_risk(shown)}
            parts.append(columns | curve.at(shown) | {"n_event": np.diff(events, prepend=0)})
        table = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
        caption = self._heading()
        if ended:
            caption += f"\nTimes after the end of follow-up are left out for {listing(ended)}; extend=True keeps them."
        table = self._with_whole_counts(table.rename(columns={"value": self.column}), ["n_risk", "n_event"])
        return captioned(table, caption)

    @keywords()
    def quantile(self, probs: Numbers = (0.25, 0.5, 0.75)) -> pd.DataFrame:
        """The times by which some shares of each group have failed.

        Parameters
        ----------
        probs : float or array-like
            The shares, above 0 and at most 1.

        Returns
        -------
        DataFrame
            A row for each group and share, with the `quantile` and its confidence interval from `lower` to `upper`.
            Each is NaN if the curve, or its band, never gets that far.
        """
        shares = as_floats(np.atleast_1d(np.asarray(probs)), "probs")
        refuse_rows(~((shares > 0) & (shares <= 1)), "probs is not above 0 and at most 1", unit="position")
        rows = [curve.quantile(share, to_the_end=True) for curve in self.curves for share in shares]
        index = pd.MultiIndex.from_product([self.groups, shares], names=["group", "prob"])
        return pd.DataFrame(rows, index, ["quantile", "lower", "upper"])

    def median(self) -> pd.Series:
        """Each group's median survival time, as in `table`.

        Returns
        -------
        Series
            The medians by group. One is NaN if the curve never falls to ½.
        """
        return self.table["median"]

    @drawing(shared=CurveLook)
    def plot(self, ax: Axes | None = None, *, names: plots.GroupNames | None = None, **look: Unpack[CurveLook]) -> Axes:
        """Draw the curves, with censoring marks, bands, the numbers at risk and the log-rank p-value.

        Parameters
        ----------
        conf_int : bool, optional
            Draw the bands: by default, for up to 4 groups.
        censor : bool
            Mark the times of censoring.
        risk_table : bool, optional
            Show the numbers at risk: by default, for up to 24 groups.
        pvalue : bool, optional
            Show the log-rank p-value: by default, for several groups of independent rows, with no weights but counts.
        times : array-like, optional
            The ticks, and so the times of the numbers at risk. The axis ends just after the last.
        names : list or dict, optional
            The groups' names: in their order, or by label, as in ``{"arm=B": "Drug"}`` or ``{"B": "Drug"}``.
        """
        shown = self.groups if names is None else plots.renamed(self.groups, names)
        return plots.estimates(self.curves, shown, shown, self._display(look), ax, look)

    def _display(self, look: CurveLook) -> plots.Display:
        """The plot's switches, checked and with their defaults."""
        conf_int, risk_table, times = look.get("conf_int"), look.get("risk_table"), look.get("times")
        size, has_limits = len(self.groups), self.conf_type != "none"
        bands = has_limits and size <= MOST_BANDS if conf_int is None else flag(conf_int, "conf_int")
        if bands and not has_limits:
            raise ValueError('These curves were made with conf_type="none", so they have no bands to draw.')
        table = size <= MOST_ROWS if risk_table is None else flag(risk_table, "risk_table")
        ticks = None if times is None else np.unique(as_times(times))
        if ticks is not None and not (len(ticks) and 0 < ticks[-1] < np.inf):
            raise ValueError("times must be finite, and at least one of them above 0.")
        note = p_value_note(self.samples, look.get("pvalue"), self.most_tested)
        return plots.Display(self.quantity, bands, flag(look.get("censor", True), "censor"), table, ticks, note)

    def _heading(self) -> str:
        limits = f"{100 * self.conf_int:g}% limits ({self.conf_type})" if self.conf_type != "none" else "no limits"
        return f"{self._method()} standard errors and {limits}"

    def _method(self) -> str:
        return "Kaplan-Meier estimate, with " + ("robust" if self.robust else "Greenwood's")

    def __repr__(self) -> str:
        table = self.table
        if not np.array_equal(table["n"], self.n):
            table.insert(0, "records", self.n)
        if self.conf_type == "none":
            table = table.drop(columns=["lower", "upper"])
        dropped = f" ({len(self.dropped_rows)} dropped as missing)" if len(self.dropped_rows) else ""
        shown = table.to_string(float_format=four_digits, index_names=False, na_rep="NA")
        return f"{self._heading()}\n{plural(len(self.samples.surv), 'row')}{dropped}\n\n{shown}"


def _is_robust(samples: Samples, asked: bool | None) -> bool:
    """R's rule: for clusters, for subjects who fail more than once, and for weights that are not counts."""
    linked = samples.subjects is not None or samples.clusters is not None
    possible = linked or samples.surv.start is None
    if asked is None:
        if not possible and not samples.whole_weights:
            warn(
                "These weights are not counts, but Greenwood's variance takes them so. For the robust variance of "
                "start-stop data, say which rows are one subject with id=. To keep Greenwood's, pass robust=False."
            )
        return samples.dependent or (possible and not samples.whole_weights)
    if flag(asked, "robust") and not possible:
        raise ValueError(
            "The robust variance of start-stop data needs id= or cluster=, to tell which rows go together."
        )
    if not asked and samples.clusters is not None:
        raise RefusedArgument("Clusters only serve the robust variance, so they cannot go with robust=False.")
    return bool(asked)


@saved("GroupIncidence")
@dataclass(eq=False, repr=False)
class GroupIncidence(GroupCurves):
    """Aalen–Johansen curves of the cause `failcode`. They have the methods of `GroupCurves`, but rise from 0.

    `summary` has `incidence` in place of `surv`, and the plot's p-value is Gray's. Events are those of the cause.

    Attributes
    ----------
    incidence, std_err : ndarray
        At each distinct time, the cumulative incidence and its standard error.
    table : DataFrame
        It adds `competing`, each group's failures of other causes. The `median` is where the incidence reaches ½.
    cumhaz : ndarray
        The cause's own cumulative hazard.
    """

    column: ClassVar[str] = "incidence"
    quantity: ClassVar[str] = "Cumulative incidence"
    most_tested: ClassVar[int] = 12  # the test's cost grows with the cube

    def _estimate(self, rows: Ints) -> CurveEstimate:
        confidence = Confidence(self.conf_int, self.conf_type)
        return aalen_johansen(self.samples.surv[rows], self.samples.weights[rows], confidence, self._clusters(rows))

    @property
    def incidence(self) -> Floats:
        return np.concatenate([curve.value for curve in self.curves])

    @property
    def surv(self) -> Floats:  # type: ignore[override]
        raise AttributeError(f"{NO_SURVIVAL} Use .incidence.")

    @property
    def std_err(self) -> Floats:
        return np.concatenate([curve.std_err for curve in self.curves])

    @property
    def table(self) -> pd.DataFrame:
        table, samples = super().table, self.samples
        others = samples.weights * (samples.surv.any_event - samples.surv.status)
        table.insert(2, "competing", np.bincount(samples.groups.codes, others))
        return self._with_whole_counts(table, ["competing"])

    def _method(self) -> str:
        cause = self.samples.surv.failcode
        return f"Aalen-Johansen incidence of cause {cause!r}, with {'robust' if self.robust else 'delta-method'}"


def group_curves(samples: Samples, confidence: Confidence, robust: bool | None) -> GroupCurves:
    """By the estimator that goes with the response."""
    return (GroupCurves if samples.surv.competing is None else GroupIncidence)._of(samples, confidence, robust)
