"""The three stages of a fit, in order: the linear spectrum, the nonlinear model, and the climbs."""
