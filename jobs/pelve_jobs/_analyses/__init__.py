"""What a command computes once and does not store: estimates, calibrations and backtests."""
