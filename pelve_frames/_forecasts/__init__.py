"""Forecasts of VaR, ES and PELVE for the days to come."""
