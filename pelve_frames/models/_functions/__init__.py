"""Tail models from a user's function of the tail probability."""
