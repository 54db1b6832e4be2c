"""The commands of the lab: each parses its options, calls its function and prints."""
