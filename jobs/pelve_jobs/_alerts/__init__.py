"""Alerts: watch conditions, store each change of state, and deliver it."""
