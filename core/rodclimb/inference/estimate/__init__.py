"""How any model of Gaussian terms is solved: its optimum, its posterior and its intervals."""
