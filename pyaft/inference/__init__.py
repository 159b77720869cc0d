"""Unpenalized estimates, with their variances, residuals and tests."""
