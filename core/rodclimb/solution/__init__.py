"""The solver's results as plain data, which need no Firedrake."""
