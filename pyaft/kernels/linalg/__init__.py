"""Products with X and with the working set."""
