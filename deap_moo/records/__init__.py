"""The table of evaluations."""
