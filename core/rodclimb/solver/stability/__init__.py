"""Linear stability analysis: whether small disturbances of a steady state grow."""
