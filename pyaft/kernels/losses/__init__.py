"""The smooth losses, their risk sets, and the penalty."""
