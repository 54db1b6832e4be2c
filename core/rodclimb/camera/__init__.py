"""`measure`: from a camera's files to climbs with their errors."""
