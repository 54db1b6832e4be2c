"""The optimum, the posterior and the intervals of any statistical model with Gaussian terms."""
