"""The solvers of the smooth losses."""
