"""What the report says about the results of the lab."""
