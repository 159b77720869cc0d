"""Competing risks: the Fine–Gray model, and incidence from cause-specific fits."""
