"""R's `scale`, `poly`, `bs` and `ns`. Each learns from the training column once, and keeps that in `state`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyaft.data.arrays import Floats, count

State = dict[str, Any]


def scale(state: State, x: Floats, center: Any = True, scale: Any = True) -> Floats:
    if not state:
        state["center"] = float(x.mean() if center is True else center)
        deviation = np.sqrt(np.sum((x - state["center"]) ** 2) / max(len(x) - 1, 1))
        state["scale"] = float(deviation if scale is True else scale) or 1.0
    return (x - state["center"]) / state["scale"]


def center(state: State, x: Floats) -> Floats:
    return scale(state, x, scale=False)


def poly(state: State, x: Floats, degree: Any = 1, raw: bool = False) -> Floats:
    """Orthonormal polynomials, by the three-term recurrence p_(k+1) = (x − a_k) p_k − (n_k / n_(k−1)) p_(k−1)."""
    degree = count(degree, "degree")
    if raw:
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
    return np.column_stack(columns[2:]) / np.sqrt(norms[2:])


def bs(
    state: State,
    x: Floats,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> Floats:
    """B-splines. Beyond the boundary knots the end polynomials go on."""
    degree = count(degree, "degree")
    spline = _spline(state, x, degree, df, degree + intercept, knots, Boundary_knots)
    return spline(x)[:, 1 - intercept :]


def ns(
    state: State, x: Floats, df: Any = None, knots: Any = None, intercept: bool = False, Boundary_knots: Any = None
) -> Floats:
    """Natural cubic splines: the B-splines without curvature at the boundary knots, and straight beyond them."""
    spline = _spline(state, x, 3, df, 1 + intercept, knots, Boundary_knots)
    ends = np.array([state["knots"][0], state["knots"][-1]])
    inside = np.clip(x, *ends)
    basis = spline(inside) + (x - inside)[:, None] * spline(inside, 1)
    null_space = np.linalg.qr(spline(ends, 2)[:, 1 - intercept :].T, mode="complete")[0][:, 2:]
    return basis[:, 1 - intercept :] @ null_space


def _spline(state: State, x: Floats, degree: int, df: Any, least_df: int, knots: Any, boundary: Any) -> Any:
    """All the B-splines, on knots at quantiles of the training values unless they are given."""
    from scipy.interpolate import BSpline

    if not state:
        low, high = (x.min(), x.max()) if boundary is None else sorted(boundary)
        if knots is None:
            inner = 0 if df is None else count(df, "df", least_df) - least_df
            knots = np.quantile(x[(x >= low) & (x <= high)], np.linspace(0, 1, inner + 2)[1:-1])
        knots = np.sort(np.atleast_1d(knots))
        if low == high or (knots <= low).any() or (knots >= high).any():
            raise ValueError("its knots must lie strictly between the boundary knots; lower df, or give knots")
        state["knots"] = [float(knot) for knot in (*[low] * (degree + 1), *knots, *[high] * (degree + 1))]
    return BSpline(state["knots"], np.eye(len(state["knots"]) - degree - 1), degree)


def _statistic(reduce: Callable[[Floats], Any]) -> Callable[..., Floats]:
    def learned(state: State, x: Floats, na_rm: bool = True) -> Floats:
        if not na_rm:
            raise ValueError("missing values are always left out, so na.rm must be TRUE")
        if not state:
            state["value"] = float(reduce(x))
        return np.full(len(x), state["value"])

    return learned


BASES: dict[str, Callable[..., Floats]] = {
    "scale": scale,
    "center": center,
    "poly": poly,
    "bs": bs,
    "ns": ns,
    "mean": _statistic(np.mean),
    "median": _statistic(np.median),
    "min": _statistic(np.min),
    "max": _statistic(np.max),
    "sd": _statistic(lambda x: np.std(x, ddof=1)),
}
