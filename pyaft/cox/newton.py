"""Newton's method for the unpenalized Cox model, and the coefficients that it finds to be infinite."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.cox.basis import Basis
from pyaft.cox.model import COLLAPSED
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.path.separation import INVOLVED

LAST_GAIN = 1e-9  # twice the log-likelihood that a step promises, for rows of average weight. That step is still taken
FLAT = 1e-14  # of a unit column's information: any less is rounding, and counts as this much
UNFELT = 1e-9  # a change in η's range, which bounds the relative change in the information
FIRST_REACH = 20  # of η's range, in one step. A longer one may at most double the range
ROUNDING = 1e-13  # of the loss, for each unit of its size and of η's
MOST_HALVINGS = 60  # after which a step is lost in the rounding of the coefficients


@dataclass(frozen=True, eq=False)
class Maximum:
    """The coefficients on a basis, and the information there. `root @ root.T` is its inverse.

    `stalled` says that the likelihood was still rising in a direction whose curvature is lost in rounding.
    """

    coef: Floats
    information: Floats
    root: Floats
    steps: int
    converged: bool
    stalled: bool


def maximize(at: PartialLikelihood, basis: Basis, most_steps: int) -> Maximum:
    """From β = 0, where `at` must be. It is left at the result."""
    values, coef, information = basis.values, np.zeros(len(basis.values)), basis.information
    root, steps, converged, stalled = inverse_root(at, information), 0, False, False
    while steps < most_steps and not converged:
        whitened = at.score(values) @ root
        # Along a flat axis, steps outwards would only creep. Steps back are still taken, as after an overshoot.
        creeping = (np.sum(root**2, axis=0) * _least_curvature(at) > 0.5) & (whitened * (coef @ root) > 0)
        stalled = bool(np.sum(whitened[creeping] ** 2) * len(at.eta) > LAST_GAIN)
        whitened[creeping] = 0
        converged = bool(whitened @ whitened * len(at.eta) <= LAST_GAIN)
        step = root @ whitened
        direction = step @ values
        length = _advance(at, direction)
        if not length:
            break
        coef, steps = coef + length * step, steps + 1
        if np.ptp(direction) > UNFELT:
            information = at.information(values)
            root = inverse_root(at, information)
    return Maximum(coef, information, root, steps, converged, stalled)


def inverse_root(at: PartialLikelihood, information: Floats) -> Floats:
    curvatures, axes = np.linalg.eigh(information)
    return axes / np.sqrt(curvatures.clip(_least_curvature(at)))


def _least_curvature(at: PartialLikelihood) -> float:
    return FLAT * float(at.model.term_weight.sum())


def _advance(at: PartialLikelihood, direction: Floats) -> float:
    """Move η by the longest of 1, ½, ¼, ... times `direction` that does not raise the loss, and return that."""
    eta, reach = at.eta, max(FIRST_REACH, np.ptp(at.eta))
    highest = at.loss + ROUNDING * (1 + abs(at.loss) + np.abs(eta + at.model.outcome.offset).max())
    length = float(reach / max(np.ptp(direction), reach))
    for _ in range(MOST_HALVINGS):
        at.move(eta + length * direction)
        if at.loss <= highest:
            return length
        length /= 2
    at.move(eta)
    return 0.0


def infinite_columns(at: PartialLikelihood, basis: Basis, found: Maximum) -> Ints:
    """The columns in a direction along which the likelihood rises for ever, as in the penalized fits."""
    most_flattened = np.linalg.eigvalsh(found.root.T @ basis.information @ found.root)[-1]
    if most_flattened * COLLAPSED < 1:
        return basis.kept[:0]
    directions = basis.back @ at.model.unbounded(basis.values, found.coef, at.eta).T
    spreads = np.linalg.norm(np.linalg.inv(basis.back), axis=0)
    sizes = np.abs(directions) * spreads[:, None]
    return basis.kept[(sizes > INVOLVED * sizes.max(axis=0)).any(axis=1)]
