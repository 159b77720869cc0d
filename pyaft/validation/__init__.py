"""Scores of any model on rows that it has not seen."""
