"""Walk-forward forecasts, the tests that score them, and the capital that they imply."""
