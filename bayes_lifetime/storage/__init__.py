"""Fits as netCDF files. docs/saving.md states the format, which every later release must open."""
