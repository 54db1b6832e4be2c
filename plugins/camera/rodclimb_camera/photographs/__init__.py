"""Image analysis that finds the rod, its contact line and the surface in photographs and films."""
