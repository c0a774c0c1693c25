"""A broker's or a fund's positions."""
