"""R's `scale`, `poly`, `bs` and `ns`. Each learns from the training column once, and keeps that in `state`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, count, flag, number
from pyaft._utils.resources import require_memory
from pyaft.data.formula.adapter import spline
from pyaft.data.formula.limits import MOST_DEGREE, MOST_PIECES, check_size
from pyaft.data.formula.values import State, Value, column, constants, is_null, numbers

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

WORKING_COPIES = 3  # of a basis, while it is being made


def on_finite_rows(basis: Callable[..., Floats], state: State, x: Value, **options: Value) -> pd.Series | Floats:
    """A missing or infinite value stays so in every column."""
    values = numbers(column(x)).to_numpy()
    finite = np.isfinite(values)
    if not state and not finite.any():
        raise ValueError("the column has no finite values")
    found = basis(state, values[finite], **options)
    out = np.empty((len(values), *found.shape[1:]))
    out.T[...] = values
    out[finite] = found
    return pd.Series(out) if out.ndim == 1 else out


def scale(state: State, x: Floats, center: bool | float = True, scale: bool | float = True) -> Floats:
    if not state:
        state["center"] = float(x.mean()) if center is True else number(0 if center is False else center, "center")
        deviation = float(np.sqrt(np.sum((x - state["center"]) ** 2) / max(len(x) - 1, 1)))
        state["scale"] = (deviation if scale is True else number(1 if scale is False else scale, "scale")) or 1.0
    return (x - state["center"]) / state["scale"]


def center(state: State, x: Floats) -> Floats:
    return scale(state, x, scale=False)


def poly(state: State, x: Floats, degree: Value = 1, raw: bool = False) -> Floats:
    """Orthonormal polynomials, by the three-term recurrence p_(k+1) = (x − a_k) p_k − (n_k / n_(k−1)) p_(k−1)."""
    if isinstance(degree, pd.Series):
        raise ValueError("it takes one column. For several, write poly(a, 2) * poly(b, 2)")
    degree = _degree(degree)
    _check_memory(x, degree)
    if flag(raw, "raw"):
        return x[:, None] ** np.arange(1, degree + 1)
    learning = not state
    if learning and degree >= len(np.unique(x)):
        raise ValueError("the degree must be less than the number of distinct values")
    shifts, norms = state.setdefault("shifts", []), state.setdefault("norms", [1.0, float(len(x))])
    columns = [np.zeros(len(x)), np.ones(len(x))]
    for k in range(degree):
        if learning:
            shifts.append(float(x @ columns[-1] ** 2 / norms[-1]))
        columns.append((x - shifts[k]) * columns[-1] - norms[k + 1] / norms[k] * columns[-2])
        if learning:
            norms.append(float(columns[-1] @ columns[-1]))
    if not (np.isfinite(norms).all() and min(norms) > 0):
        raise ValueError("the degree is too high for these values; lower it, or scale() the column first")
    return np.column_stack(columns[2:]) / np.sqrt(norms[2:])


def bs(
    state: State,
    x: Floats,
    df: Value = None,
    knots: Value = None,
    degree: Value = 3,
    intercept: bool = False,
    Boundary_knots: Value = None,
) -> Floats:
    """B-splines. Beyond the boundary knots the end polynomials go on."""
    degree, intercept = _degree(degree), flag(intercept, "intercept")
    spline = _spline(state, x, degree, df, degree + intercept, knots, Boundary_knots)
    return spline(x)[:, 1 - intercept :]


def ns(
    state: State,
    x: Floats,
    df: Value = None,
    knots: Value = None,
    intercept: bool = False,
    Boundary_knots: Value = None,
) -> Floats:
    """Natural cubic splines: the B-splines without curvature at the boundary knots, and straight beyond them."""
    intercept = flag(intercept, "intercept")
    spline = _spline(state, x, 3, df, 1 + intercept, knots, Boundary_knots)
    ends = np.array([state["knots"][0], state["knots"][-1]])
    inside = np.clip(x, *ends)
    basis = spline(inside) + (x - inside)[:, None] * spline(inside, 1)
    null_space = np.linalg.qr(spline(ends, 2)[:, 1 - intercept :].T, mode="complete")[0][:, 2:]
    return basis[:, 1 - intercept :] @ null_space


def _spline(state: State, x: Floats, degree: int, df: Value, least_df: int, knots: Value, boundary: Value) -> "BSpline":
    """All the B-splines, on knots at quantiles of the training values unless they are given."""
    from scipy.interpolate import BSpline

    if not state:
        ends = [x.min(), x.max()] if is_null(boundary) else _sorted(boundary, "Boundary.knots").tolist()
        if len(ends) != 2:
            raise ValueError("Boundary.knots must be two numbers")
        low, high = ends
        if is_null(knots):
            inner = 0 if is_null(df) else count(df, "df", least_df) - least_df
            _check_knots(inner)
            inside = x[(x >= low) & (x <= high)]
            if inner and not len(inside):
                raise ValueError("no value lies between the boundary knots")
            knots = np.quantile(inside, np.linspace(0, 1, inner + 2)[1:-1]) if inner else np.zeros(0)
        else:
            knots = _sorted(knots, "knots")
            _check_knots(len(knots))
        if low == high or (knots <= low).any() or (knots >= high).any():
            raise ValueError("its knots must lie strictly between the boundary knots; lower df, or give knots")
        state["knots"] = [float(knot) for knot in (*[low] * (degree + 1), *knots, *[high] * (degree + 1))]
    _check_memory(x, len(state["knots"]))
    return BSpline(state["knots"], np.eye(len(state["knots"]) - degree - 1), degree)


def _sorted(given: Value, name: str) -> Floats:
    return np.sort([number(cell, name) for cell in constants(given, name)])


def _degree(given: Value) -> int:
    degree = count(given, "degree")
    check_size(degree, MOST_DEGREE, "for a degree", "Lower it.")
    return degree


def _check_knots(size: int) -> None:
    check_size(size, MOST_PIECES, "knots in a spline", "Lower df.")


def _check_memory(x: Floats, columns: int) -> None:
    require_memory(WORKING_COPIES * 8.0 * len(x) * columns, "The formula's basis", "Lower its degree or df.")


BASES: dict[str, Callable[..., Floats]] = {"scale": scale, "center": center, "poly": poly, "bs": bs, "ns": ns}
BASES |= {name: partial(spline, name) for name in ("cr", "cc")}
