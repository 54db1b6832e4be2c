"""Bayesian inference of a liquid from rheometer data and climbs, and the planning of
experiments."""
