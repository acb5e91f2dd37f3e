"""Censoring and truncation, for every family."""
