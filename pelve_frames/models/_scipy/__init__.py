"""Tail models of scipy's distributions."""
