"""The sums behind standard errors, screens and the concordance."""
