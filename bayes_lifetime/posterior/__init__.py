"""Priors, transforms and the log posterior."""
