"""The inverse Hessian of a wide problem, through an n × n matrix."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.kernels.losses.smooth import SmoothLoss
from pyaft.matrix.base import spans

COLUMNS_AT_A_TIME = 512  # it sets the speed only


def middle_matrix(
    loss: SmoothLoss,
    columns: DenseColumns,
    eta: Floats,
    slots: Ints,
    covered: Ints,
    inverse: Floats,
    groups: list[tuple[slice, Floats]],
) -> Floats:
    """M in (X'HX + Λ)⁻¹ = Λ⁻¹ − Λ⁻¹X'MXΛ⁻¹, which is (I + HXΛ⁻¹X')⁻¹H, for the `covered` of the `slots`.

    Λ⁻¹ is the diagonal `inverse`, plus vv' for each of the `groups`, given as its members and its v.
    """
    kernel = np.zeros((columns.rows, columns.rows))
    for part in spans(len(covered), COLUMNS_AT_A_TIME):
        scaled = columns.values[slots[covered[part]]]
        scaled *= np.sqrt(inverse[covered[part], None])
        kernel += scaled.T @ scaled
    if groups:
        images = np.array([columns.predict(slots[members], vector) for members, vector in groups])
        kernel += images.T @ images
    identity = np.eye(columns.rows)
    middle = np.linalg.solve(identity + loss.hessian_times(eta, kernel).T, loss.hessian_times(eta, identity))
    return (middle + middle.T) / 2
