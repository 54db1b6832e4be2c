"""From the weak form to solutions: algebra, steady states, stability and time."""
