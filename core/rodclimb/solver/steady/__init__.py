"""The search for a steady state and its error estimate. `policy` decides, and `search` acts."""
