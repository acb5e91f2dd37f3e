"""Formulas and their designs: from a table of covariates to the value of a parameter."""
