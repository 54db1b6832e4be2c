"""The rig as a value: the outline of the liquid at rest, and a condition for each of its parts."""
