"""The figures of the lab, one module for each."""
