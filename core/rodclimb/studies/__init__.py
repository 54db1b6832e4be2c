"""Whole runs, and loops over them."""
