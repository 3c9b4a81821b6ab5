"""Comparing methods over problems and seeds."""
