"""The one way in for rows from outside: `data`, `x0`, `tell` and `add`."""
