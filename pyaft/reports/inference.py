"""Tables of estimates and tests, and how their numbers are printed."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import special

from pyaft._utils.arrays import Floats, number
from pyaft.reports.tables import Summary, preformatted, table_record

MOST_PRINTED = 200  # rows of a table. A longer one shows its two ends
LEADERS = 10  # the rows of a longer univariate fit that its own repr shows
DIGITS, MOST_DIGITS = 4, 8  # that a number prints with, at least; and in fixed notation, at most
SMALLEST_P = 1e-300  # near underflow, so a smaller p-value prints as a bound


class Report(Summary):
    """A table that prints every column, however narrow the terminal, between its `caption` and its `footer`."""

    _metadata: ClassVar[list[str]] = ["caption", "footer"]
    footer = ""

    def __repr__(self) -> str:
        formats = {name: p_value if name in ("p", "q") else _aligned(column) for name, column in self.items()}
        table = pd.DataFrame(self).to_string(formatters=formats, max_rows=MOST_PRINTED, min_rows=2 * LEADERS)
        return "\n\n".join(part for part in (self.caption, table, self.footer) if part)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (preformatted(self.footer) if self.footer else "")


def report(table: pd.DataFrame, caption: str, footer: str = "") -> Report:
    made = Report(table)
    made.caption, made.footer = caption, footer
    return made


def normal_quantile(level: float) -> float:
    """How many standard errors a two-sided interval reaches."""
    return float(special.ndtri((1 + number(level, "level", 0, 1, "()")) / 2))


def _aligned(column: pd.Series) -> Callable[[object], str]:
    """As in R, one number of decimals for a whole column, unless its sizes are too far apart."""
    if column.dtype.kind != "f":  # such as a user's own added column
        return str
    sizes = column.abs()[np.isfinite(column) & (column != 0)]
    if sizes.empty:
        return "{:g}".format
    decimals = max(DIGITS - 1 - int(np.floor(np.log10(sizes.min()))), 0)
    fits = decimals + np.log10(max(sizes.max(), 1)) <= MOST_DIGITS
    return (f"{{:.{decimals}f}}" if fits else f"{{:.{DIGITS}g}}").format


def p_value(p: float) -> str:
    return f"<{SMALLEST_P:g}" if p < SMALLEST_P else f"{p:.3g}"


def chi_square_line(name: str, statistic: float, df: float, p: float) -> str:
    if np.isnan(statistic):
        return f"{name}: not available."
    relation = f"< {SMALLEST_P:g}" if p < SMALLEST_P else f"= {p:.4g}"
    return f"{name} = {statistic:.4f} on {df:.0f} df, p {relation}."


table_record("Report", Report, "caption footer")


def benjamini_hochberg(p: Floats) -> Floats:
    """The i-th smallest of m p-values gets the least m p_j / j over j ≥ i. NaN is neither counted nor adjusted."""
    tested = np.count_nonzero(~np.isnan(p))
    falling = np.argsort(p)[:tested][::-1]
    q = np.full(len(p), np.nan)
    q[falling] = np.minimum.accumulate(p[falling] * (tested / np.arange(tested, 0, -1)))
    return q
