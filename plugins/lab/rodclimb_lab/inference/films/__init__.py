"""`compare` and `fit` for heights and torques in time."""
