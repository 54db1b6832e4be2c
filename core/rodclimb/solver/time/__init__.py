"""Runs in time: the θ-scheme, and the control of its step and its error."""
