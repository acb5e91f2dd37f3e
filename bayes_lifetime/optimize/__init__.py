"""Maxima and profiles of a log posterior, or of a likelihood alone."""
