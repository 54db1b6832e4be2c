"""The figures, one in each module, and the labels that they share with the terminal."""
