"""The model solved in order: the linear spectrum, the nonlinear law, and the climbs."""
