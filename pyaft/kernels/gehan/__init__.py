"""The Gehan loss and its solvers."""
