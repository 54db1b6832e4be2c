"""Measured surfaces and heights: from their tables to points in rod radii."""
