"""The result of `survdiff`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from pyaft._utils.arrays import Floats, Ints, flag
from pyaft._utils.messages import listing, plural, warn
from pyaft.nonparametric.gray_test import gray_test
from pyaft.nonparametric.log_rank import RankSums, log_rank
from pyaft.nonparametric.samples import Samples
from pyaft.reports.inference import chi_square_line
from pyaft.reports.tables import Printed
from pyaft.saving.state import saved


@saved("RankTest")
@dataclass(eq=False, repr=False)
class RankTest(Printed):
    """A log-rank or G-rho test that several groups have one survival curve; or Gray's, of one cumulative incidence.

    Attributes
    ----------
    chisq, df, pvalue : float, int, float
        The statistic, its degrees of freedom and its p-value.
    groups : list of str
        The groups' names.
    n : ndarray
        Each group's rows, counted by their weights.
    obs, exp : ndarray
        Each group's observed and expected events, weighted by S(t)^rho. With strata, as in R, groups × strata.
    var : ndarray
        Groups × groups, the variance of `obs` − `exp`.
    table : DataFrame
        What is printed: a row for each group, summed over the strata.
    gray : bool
        Whether it is Gray's test. Then S is 1 less the pooled incidence, and the events are those of the cause.
    dropped_rows : ndarray
        The positions of the rows that had missing values.
    """

    chisq: float
    df: int
    groups: list[str]
    n: Ints
    obs: Floats
    exp: Floats
    var: Floats
    rho: float
    dropped_rows: Ints
    gray: bool = False

    @classmethod
    def _of(cls, samples: Samples, rho: float = 0) -> Self:
        names = samples.groups.levels
        if len(names) < 2:
            raise ValueError(f"The test compares groups, but there is only one ({listing(names)}).")
        if not samples.surv.status.any():
            raise ValueError("There are no events: every row is censored. Check the event codes (1 or True marks one).")
        if not samples.whole_weights:
            raise ValueError(
                "The test takes weights only as counts of rows, and these are not whole numbers. "
                "For sampling or propensity weights, use the robust tests of coxph or crr, with weights=."
            )
        sums = rank_sums(samples, rho)
        if sums.df < len(names) - 1:
            alone = [name for name, variance in zip(names, sums.variance.diagonal()) if variance == 0]
            cause = f"{listing(alone)} cannot be compared with any other" if alone else "some cannot be compared"
            warn(
                f"Of the {len(names)} groups, {cause}: they are never at risk together, within a stratum, at a "
                f"failure that anyone outlives. The test has {plural(sums.df, 'degree')} of freedom."
            )
        strata = 0 if samples.surv.strata is None else slice(None)
        sizes = np.bincount(samples.groups.codes, samples.weights).astype(np.int64)
        obs, exp = sums.observed[:, strata], sums.expected[:, strata]
        return cls(
            sums.chisq,
            sums.df,
            names,
            sizes,
            obs,
            exp,
            sums.variance,
            rho,
            samples.dropped,
            samples.surv.competing is not None,
        )

    @property
    def pvalue(self) -> float:
        return chi_squared_tail(self.chisq, self.df)

    @property
    def table(self) -> pd.DataFrame:
        obs, exp = (values.reshape(len(self.groups), -1).sum(axis=1) for values in (self.obs, self.exp))
        columns = {"n": self.n, "observed": obs, "expected": exp}
        with np.errstate(divide="ignore", invalid="ignore"):
            for name, scale in (("(O-E)^2/E", exp), ("(O-E)^2/V", self.var.diagonal())):
                columns[name] = np.where(scale > 0, (obs - exp) ** 2 / scale, np.nan)
        return pd.DataFrame(columns, pd.Index(self.groups, name="group"))

    def __repr__(self) -> str:
        name = "Log-rank test" if self.rho == 0 else f"G-rho test (rho = {self.rho:g})"
        if self.gray:
            name = "Gray's test" + (f" (rho = {self.rho:g})" if self.rho else "")
        strata = f", within {self.obs.shape[1]} strata" if self.obs.ndim == 2 and self.obs.shape[1] > 1 else ""
        dropped = f" ({len(self.dropped_rows)} dropped as missing)" if len(self.dropped_rows) else ""
        table = self.table.to_string(float_format=four_digits, index_names=False)
        verdict = chi_square_line("Chisq", self.chisq, self.df, self.pvalue)
        return f"{name}{strata}\nn = {self.n.sum()}{dropped}\n\n{table}\n\n{verdict}"


def p_value_note(samples: Samples, wanted: bool | None, most_groups: int) -> str:
    """The p-value as a journal prints it. Unless it is `wanted`, there is none where the test does not hold."""
    if wanted is None:
        valid = 1 < len(samples.groups.levels) <= most_groups and samples.whole_weights and not samples.dependent
        if not valid or not (sums := rank_sums(samples)).df:
            return ""
        p = chi_squared_tail(sums.chisq, sums.df)
    elif not flag(wanted, "pvalue"):
        return ""
    elif samples.dependent:
        test, model = ("The log-rank test", "coxph") if samples.surv.competing is None else ("Gray's test", "crr")
        raise ValueError(f"{test} takes rows as independent. With clusters, use {model}'s robust tests.")
    else:
        p = RankTest._of(samples).pvalue
    alone, stratified = ("Log-rank", "log-rank") if samples.surv.competing is None else ("Gray's test",) * 2
    name = alone if samples.surv.strata is None else f"Stratified {stratified}"
    return f"{name} p < 0.001" if p < 0.001 else f"{name} p = {p:.{3 if p < 0.1 else 2}f}"


def rank_sums(samples: Samples, rho: float = 0) -> RankSums:
    return (log_rank if samples.surv.competing is None else gray_test)(samples, rho)


def chi_squared_tail(statistic: float, df: int) -> float:
    """As in R, a test of nothing has p = 1."""
    return float(special.chdtrc(df, statistic)) if df else 1.0


def four_digits(value: float) -> str:
    """But a count or a time in the thousands stays whole."""
    return f"{value:.0f}" if 1e4 <= abs(value) + 0.5 < 1e15 else f"{value:.4g}"
