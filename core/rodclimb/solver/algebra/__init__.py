"""The discrete problem on one mesh: its residual, its factors and Newton's method."""
