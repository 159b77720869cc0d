"""Fits, cross-validation results, curves, metrics and plots."""
