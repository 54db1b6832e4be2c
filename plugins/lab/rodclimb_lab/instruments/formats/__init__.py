"""The readers of the formats that rodclimb knows, one module for each."""
