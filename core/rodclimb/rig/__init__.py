"""The rig as a value: the outline of the liquid at rest, and its boundary conditions."""
