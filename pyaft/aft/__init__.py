"""The accelerated failure time models: Gehan's, and weighted least squares."""

from pyaft.aft import admm, estimate, least_squares, merging  # noqa: F401  # each lists a model or a solver
