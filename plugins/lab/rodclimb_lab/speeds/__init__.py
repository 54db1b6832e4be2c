"""The rod's speeds in an experiment: in the names of photographs, in tables and in logs."""
