"""From photographs and films to measured climbs."""
