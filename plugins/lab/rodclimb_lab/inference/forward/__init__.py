"""Forward models: what a liquid would show in each kind of measurement, with derivatives."""
