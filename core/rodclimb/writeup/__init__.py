"""`report`: a result folder as one page, with its tables, figures and references."""
