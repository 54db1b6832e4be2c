"""Read tables of measured surface profiles and climbs, and convert them to rod radii."""
