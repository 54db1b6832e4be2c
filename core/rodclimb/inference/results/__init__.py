"""What is said of an estimate: the average over laws, the budget, notes and warnings."""
