"""The way to a steady state and its error estimate. `strategy` has the order of the steps."""
