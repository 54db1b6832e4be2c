"""Turn what users type or save into text and numbers: encodings, workbooks, units and ranges."""
