"""The HTML report, and tables for people and spreadsheets. No statistics of its own."""
