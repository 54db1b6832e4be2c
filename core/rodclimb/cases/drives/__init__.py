"""Drives: what the core reads from their classes, their tables, and their course in time."""
