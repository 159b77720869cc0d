"""One path driver and one cross-validation, for every model."""
