"""The reporting of an estimate: the average over models, the error budget, notes and warnings."""
