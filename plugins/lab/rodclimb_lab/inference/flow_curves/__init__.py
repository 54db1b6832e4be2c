"""The fit of a model without modes, such as one with a yield stress, to a flow curve."""
