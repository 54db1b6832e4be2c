"""What a liquid would show in each kind of measurement, and how that changes with it."""
