"""Bayesian inference of a liquid from rheometer data and climbs, and planning of experiments."""
