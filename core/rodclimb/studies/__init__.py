"""Loops over runs: sweeps, convergence, onset and the paper."""
