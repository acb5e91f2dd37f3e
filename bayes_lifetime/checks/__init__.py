"""Residuals, tests and comparisons of fits."""
