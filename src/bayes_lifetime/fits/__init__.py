"""Results: tables and predictions."""
