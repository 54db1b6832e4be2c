"""From measurements to a liquid: data, forward models, likelihood, optimiser, conclusions."""
