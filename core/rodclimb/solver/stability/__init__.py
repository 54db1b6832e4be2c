"""Whether small disturbances of a steady state grow."""
