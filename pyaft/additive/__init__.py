"""Lin and Ying's additive hazards model."""
