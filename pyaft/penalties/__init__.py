"""Penalties. Each builds a `Penalty`, which every model and solver accepts."""
