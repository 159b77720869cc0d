"""The accelerated failure time models: Gehan's, and weighted least squares."""

from pyaft.aft import admm, least_squares, merging  # noqa: F401  # each lists its model or its solver
