"""Lifetimes, formulas and file reading."""
