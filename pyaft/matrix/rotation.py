"""Orthonormal columns in place of unpenalized ones. They make the same model, but a small gradient then means more.

Among nearly collinear columns, such as year, year² and year³, each one's gradient can be tiny while the fit is far
from its optimum. So can that of a column in very small units.
"""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft._utils.resources import require_memory

WEAK = 0.01  # the variance of a mix of standardized columns, of unit length, below which they are rotated
UNEVEN = 10  # the factor by which a column's spread may differ from the wanted one before it is rescaled
NOISE = 100 * np.finfo(float).eps  # of a column's size: a direction that varies less is exact collinearity
MOST_COLUMNS = 2000  # beyond this, the decomposition would cost far more than the fit


@dataclass(frozen=True, eq=False)
class Rotation:
    """`values` has the new columns, one in each row. Coefficients γ on them are `back @ γ` on the old ones.

    There are fewer new columns if the old ones are collinear. `weakest` is the least spread of a mix that was kept.
    """

    values: Floats
    back: Floats
    weakest: float


def can_rotate(columns: int, rows: int) -> bool:
    return 0 < columns <= MOST_COLUMNS and (columns < rows or rows <= MOST_COLUMNS)


def find_rotation(values: Floats, weights: Floats, spread: float, sizes: Floats) -> Rotation | None:
    """To uncorrelated columns of the given `spread`, or None if `values` are near enough to that.

    `sizes` is each column's |mean| over its deviation before it was centred, which tells how many digits it lost.
    """
    require_memory(3.0 * values.nbytes, "Orthonormalizing the unpenalized columns", "Penalize some of them.")
    shares = weights / weights.sum()
    centred = values - (values @ shares)[:, None]
    weighted = centred * np.sqrt(shares)
    spreads = np.linalg.norm(weighted, axis=1)
    weighted /= spreads[:, None]
    if np.linalg.eigvalsh(weighted @ weighted.T)[0] >= WEAK:
        if np.all((spreads < UNEVEN * spread) & (spread < UNEVEN * spreads)):
            return None
        return Rotation(centred * (spread / spreads[:, None]), np.diag(spread / spreads), 1.0)
    _, singular, directions = np.linalg.svd(np.linalg.qr(weighted.T, mode="r"), full_matrices=False)
    kept = singular > NOISE * singular[0] * (np.abs(directions) @ (1 + sizes))
    back = directions[kept].T * (spread / singular[kept]) / spreads[:, None]
    return Rotation(back.T @ centred, back, float(singular[kept].min(initial=1)))
