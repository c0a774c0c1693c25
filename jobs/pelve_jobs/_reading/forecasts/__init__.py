"""Outcomes with their forecasts of VaR, ES and PELVE."""
