"""Models of the objectives and constraints."""
