"""Curves and tests without a model: Kaplan–Meier, Aalen–Johansen, log-rank and Gray's."""
