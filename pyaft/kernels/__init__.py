"""Tight loops over plain arrays. They release the GIL and trust their callers to validate."""
