"""From a fit to a decision: fleet forecasts, replacement ages and acceleration factors."""
