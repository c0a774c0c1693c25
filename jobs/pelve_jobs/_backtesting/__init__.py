"""Backtests of a store or a file: what to test, where it comes from, and the tables found."""
