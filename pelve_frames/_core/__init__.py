"""Types, argument checks and frame validation that every other part of the package uses."""
