"""The way to a steady state and its error estimate. `policy` decides, and `search` carries out."""
