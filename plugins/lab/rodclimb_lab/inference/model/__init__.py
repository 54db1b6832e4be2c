"""The statistical model: its priors, its unknowns, and the errors of each kind of data."""
