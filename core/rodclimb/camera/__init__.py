"""The `measure` command, which turns a camera's files into climbs with standard errors."""
