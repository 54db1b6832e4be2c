"""Find a steady state and estimate its error.

`policy` decides which discretisation to try next, and `search` carries that out.
"""
