"""Well-conditioned columns for an unpenalized fit, without those that the earlier ones or the risk sets explain."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyaft._utils.arrays import Floats, Ints
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.matrix.rotation import NOISE
from pyaft.models.clusters import square_root

WEAK = 1e-4  # the least information in a mix of unit columns, below which they are orthonormalized
COLLINEAR = float(np.finfo(float).eps ** 0.375)  # of a column's spread must be its own: the root of R's toler.chol
UNSEEN = 1e-5  # of a column's spread must lie within risk sets. Less is the root of the information's rounding


@dataclass(frozen=True, eq=False)
class Basis:
    """`values` stand for the columns `kept`. Coefficients γ on them are `back @ γ` on those columns.

    `back` is upper triangular. `information` is that of `values` where the basis was found.
    """

    values: Floats
    kept: Ints
    back: Floats
    information: Floats

    def on_columns(self, values: Floats, columns: int) -> Floats:
        """Coefficients on the basis, or rows of them, as those of all the columns. One that was left out gets 0."""
        out = np.zeros((columns, *values.shape[1:]))
        out[self.kept] = self.back @ values
        return out


def find_basis(at: PartialLikelihood, columns: Floats, center: Floats) -> Basis:
    """The `columns` have had `center` subtracted, which tells how many digits they lost. They are left as they are."""
    shares = at.expected().clip(0)
    shares /= shares.sum()
    values = columns.copy()
    at.kernel.centre(values, shares)
    spreads = _spreads(values, shares)
    kept = np.flatnonzero(spreads > NOISE * (np.abs(center) + _spreads(columns, shares)))
    if not len(kept):
        return Basis(values[:0], kept, np.zeros((0, 0)), np.zeros((0, 0)))
    values = values[kept] if len(kept) < len(values) else values
    values /= spreads[kept, None]
    events, information = at.model.term_weight.sum(), at.information(values)
    if np.linalg.eigvalsh(information)[0] >= WEAK * events:
        return Basis(values, kept, np.diag(1 / spreads[kept]), information)

    # The triangle has the same lengths and angles as the columns, so they can be chosen in it.
    triangle = _triangle((values * np.sqrt(shares)).T)
    own = independent(triangle, COLLINEAR)
    back = _inverse_triangle(triangle[:, own])
    own = own[independent(square_root(at.information(back.T @ values[own]) / events).T, UNSEEN)]
    if not len(own):
        return Basis(values[:0], own, np.zeros((0, 0)), np.zeros((0, 0)))
    back = _inverse_triangle(triangle[:, own])
    values = back.T @ values[own]
    return Basis(values, kept[own], back / spreads[kept[own], None], at.information(values))


def orthonormal_basis(values: Floats, columns: Floats, center: Floats, shares: Floats) -> tuple[Floats, Ints, Floats]:
    """A basis's `values`, `kept` and `back`, by the rows' `shares`, from the `columns` as centred within strata."""
    weighted = values * np.sqrt(shares)
    products = weighted @ weighted.T
    spreads = np.sqrt(np.diag(products))
    kept = np.flatnonzero(
        spreads > NOISE * (np.abs(center) + (spreads if values is columns else _spreads(columns, shares)))
    )
    if not len(kept):
        return values[:0], kept, np.zeros((0, 0))
    correlations = products[np.ix_(kept, kept)] / np.outer(spreads[kept], spreads[kept])
    if np.linalg.eigvalsh(correlations)[0] >= WEAK:
        triangle = np.linalg.cholesky(correlations).T
    else:
        triangle = _triangle(weighted[kept].T / spreads[kept])
        own = independent(triangle, COLLINEAR)
        kept, triangle = kept[own], triangle[:, own]
    back = _inverse_triangle(triangle) / spreads[kept, None]
    return back.T @ (values[kept] if len(kept) < len(values) else values), kept, back


def independent(vectors: Floats, least: float) -> Ints:
    """The columns of `vectors` that lie more than `least` from the span of the earlier ones that do."""
    axes = np.empty(vectors.shape[::-1])
    found: list[int] = []
    for k, vector in enumerate(vectors.T):
        earlier = axes[: len(found)]
        rest = vector - earlier @ vector @ earlier
        rest -= earlier @ rest @ earlier  # the second pass removes what rounding left
        if (length := np.linalg.norm(rest)) > least:
            axes[len(found)] = rest / length
            found.append(k)
    return np.array(found, np.intp)


def _spreads(columns: Floats, shares: Floats) -> Floats:
    return np.sqrt([(column * column) @ shares for column in columns])


def _triangle(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.qr(vectors, mode="r"))


def _inverse_triangle(vectors: Floats) -> Floats:
    return linalg.solve_triangular(_triangle(vectors), np.eye(vectors.shape[1]))
