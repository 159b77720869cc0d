"""Selection with error control, for any penalized model."""
