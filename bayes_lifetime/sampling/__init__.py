"""Draws from a log posterior, and their diagnostics."""
