"""Transient runs: the θ-scheme, and the control of its step size and its error."""
